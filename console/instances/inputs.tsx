import { Check } from "lucide-react";
import type { ComponentProps, ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Input } from "../ui/field.js";
import styles from "./instances.module.css";

export interface TextFieldProps extends Omit<ComponentProps<"input">, "onChange"> {
  label: string;
  value: string;
  hint?: ReactNode;
  error?: string;
  /** A write-only value is stored, which an empty field leaves alone. */
  configured?: boolean;
  onChange(value: string): void;
}

export function TextField({ label, configured, ...input }: TextFieldProps): ReactNode {
  const t = useTranslations("instances");

  return (
    <Input
      label={<MarkedLabel label={label} configured={configured} />}
      autoComplete="off"
      autoCapitalize="off"
      spellCheck={false}
      {...input}
      placeholder={configured ? t("keep") : input.placeholder}
    />
  );
}

export function MarkedLabel({
  label,
  configured,
}: Pick<TextFieldProps, "label" | "configured">): ReactNode {
  const t = useTranslations("instances");
  if (!configured) return label;

  return (
    <>
      {label}{" "}
      <span className={styles.configured}>
        <Check aria-hidden />
        {t("configured")}
      </span>
    </>
  );
}

interface SwitchProps {
  label: string;
  checked: boolean;
  onChange(checked: boolean): void;
}

export function Switch({ label, checked, onChange }: SwitchProps): ReactNode {
  return (
    <label className={styles.check}>
      <input
        type="checkbox"
        checked={checked}
        onChange={(event) => onChange(event.target.checked)}
      />
      {label}
    </label>
  );
}
