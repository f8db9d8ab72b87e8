import { type ReactNode, useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { Field } from "../ui/field.js";
import { MarkedLabel, type TextFieldProps } from "./inputs.js";
import styles from "./instances.module.css";

/** The contract's limit on inline PEM. */
const MAX_PEM_BYTES = 1024 * 1024;

type PemFieldProps = Pick<
  TextFieldProps,
  "label" | "value" | "error" | "configured" | "required" | "onChange"
>;

/** Takes PEM that is pasted, dropped as a file, or chosen as one. */
export function PemField({
  label,
  value,
  error,
  configured,
  required,
  onChange,
}: PemFieldProps): ReactNode {
  const t = useTranslations("instances");
  const chooser = useRef<HTMLInputElement>(null);
  const [isDragging, setDragging] = useState(false);
  const [fileError, setFileError] = useState<string>();

  function accept(text: string): void {
    setFileError(undefined);
    onChange(text);
  }

  async function read(file: File | undefined): Promise<void> {
    if (!file) return;

    const text = file.size > MAX_PEM_BYTES ? "" : await file.text().catch(() => "");
    if (text.includes("-----BEGIN")) accept(text);
    else setFileError(t("pem.unusable", { name: file.name }));
  }

  const hint = (
    <button type="button" className={styles.link} onClick={() => chooser.current?.click()}>
      {t("pem.choose")} <span className="visually-hidden">{`(${label})`}</span>
    </button>
  );

  return (
    <Field
      label={<MarkedLabel label={label} configured={configured} />}
      hint={hint}
      error={fileError ?? error}
    >
      {(control) => (
        <>
          <textarea
            {...control}
            className={`input code ${styles.pem}`}
            rows={3}
            autoComplete="off"
            spellCheck={false}
            required={required}
            placeholder={t(configured ? "keep" : "pem.placeholder")}
            value={value}
            data-dragging={isDragging}
            onChange={(event) => accept(event.target.value)}
            onDragOver={(event) => {
              if (!event.dataTransfer.types.includes("Files")) return;
              event.preventDefault();
              setDragging(true);
            }}
            onDragLeave={() => setDragging(false)}
            onDrop={(event) => {
              const file = event.dataTransfer.files[0];
              if (file) event.preventDefault();
              setDragging(false);
              void read(file);
            }}
          />
          <input
            ref={chooser}
            type="file"
            hidden
            onChange={({ target }) => {
              void read(target.files?.[0]);
              // Otherwise the same file could not be chosen again.
              target.value = "";
            }}
          />
        </>
      )}
    </Field>
  );
}
