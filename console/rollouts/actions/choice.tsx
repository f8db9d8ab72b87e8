import { type ReactNode, useId } from "react";
import styles from "./actions.module.css";

interface ChoiceProps<Value> {
  legend: string;
  options: readonly { value: Value; label: string }[];
  value: Value | undefined;
  onChange(value: NoInfer<Value>): void;
}

/** Radio buttons, one of which must be chosen. */
export function Choice<Value extends string>(props: ChoiceProps<Value>): ReactNode {
  const name = useId();

  return (
    <fieldset className={styles.choice}>
      <legend>{props.legend}</legend>
      {props.options.map(({ value, label }) => (
        <label key={value}>
          <input
            type="radio"
            name={name}
            required
            checked={value === props.value}
            onChange={() => props.onChange(value)}
          />
          {label}
        </label>
      ))}
    </fieldset>
  );
}
