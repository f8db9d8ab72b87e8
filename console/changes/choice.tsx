import { type ReactNode, useId } from "react";
import styles from "./change.module.css";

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
