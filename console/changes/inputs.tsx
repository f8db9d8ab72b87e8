import { type ReactNode, useId } from "react";
import { useTranslations } from "use-intl";
import { Input } from "../ui/field.js";
import styles from "./change.module.css";
import type { SectionProps } from "./draft.js";

interface ChoiceProps {
  /** Makes it a radio button of this group. Otherwise it is a checkbox. */
  group?: string;
  label: string;
  hint?: string;
  checked: boolean;
  onChange(checked: boolean): void;
}

export function Choice({ group, label, hint, checked, onChange }: ChoiceProps): ReactNode {
  const hintId = useId();

  return (
    <div className={styles.choice}>
      <label>
        <input
          type={group ? "radio" : "checkbox"}
          name={group}
          checked={checked}
          aria-describedby={hint && hintId}
          onChange={(event) => onChange(event.target.checked)}
        />
        {label}
      </label>
      {hint && <p id={hintId}>{hint}</p>}
    </div>
  );
}

/** An optional line of the draft. */
export function DraftField({
  name,
  draft,
  errors,
  onChange,
}: SectionProps & { name: "newDatabase" | "failureLimit" | "onlineFlags" }): ReactNode {
  const t = useTranslations("changes.fields");

  return (
    <Input
      label={t(name)}
      hint={t(`${name}Hint`)}
      error={errors[name]}
      autoComplete="off"
      autoCapitalize="off"
      spellCheck={false}
      value={draft[name]}
      onChange={(value) => onChange(() => ({ [name]: value }))}
    />
  );
}
