import { type ComponentProps, type ReactNode, useId } from "react";

interface ControlProps {
  id: string;
  "aria-describedby": string | undefined;
  "aria-invalid": boolean;
}

interface FieldProps {
  label: ReactNode;
  hint?: ReactNode;
  error?: string;
  /** Spreads its argument onto the control, which ties it to the label, the hint and the error. */
  children(control: ControlProps): ReactNode;
}

export function Field({ label, hint, error, children }: FieldProps): ReactNode {
  const id = useId();
  const describedBy = [error && `${id}error`, hint && `${id}hint`].filter(Boolean).join(" ");

  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, "aria-describedby": describedBy || undefined, "aria-invalid": !!error })}
      {error && (
        <p id={`${id}error`} role="alert">
          {error}
        </p>
      )}
      {hint && <p id={`${id}hint`}>{hint}</p>}
    </div>
  );
}

type Tag = "input" | "textarea" | "select";

type InputProps<As extends Tag> = Omit<FieldProps, "children"> &
  Omit<ComponentProps<As>, "onChange"> & { as?: As; onChange?(value: string): void };

/** A field with one native control, an `input` unless `as` says otherwise. It gets the other props. */
export function Input<As extends Tag = "input">(props: InputProps<As>): ReactNode {
  // The three controls take their props alike, and callers are checked against their own.
  const {
    as: Control = "input",
    label,
    hint,
    error,
    onChange,
    ...native
  } = props as InputProps<"input">;

  return (
    <Field label={label} hint={hint} error={error}>
      {(control) => (
        <Control
          className="input"
          {...native}
          {...control}
          onChange={(event) => onChange?.(event.target.value)}
        />
      )}
    </Field>
  );
}
