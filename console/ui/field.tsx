import { type ReactNode, useId } from "react";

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
