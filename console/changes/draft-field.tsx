import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Field } from "../ui/field.js";
import type { SectionProps } from "./draft.js";

/** An optional line of the draft. */
export function DraftField({
  name,
  draft,
  errors,
  onChange,
}: SectionProps & { name: "newDatabase" | "failureLimit" | "onlineFlags" }): ReactNode {
  const t = useTranslations("changes.fields");

  return (
    <Field label={t(name)} hint={t(`${name}Hint`)} error={errors[name]}>
      {(control) => (
        <input
          {...control}
          className="input"
          autoComplete="off"
          autoCapitalize="off"
          spellCheck={false}
          value={draft[name]}
          onChange={({ target: { value } }) => onChange(() => ({ [name]: value }))}
        />
      )}
    </Field>
  );
}
