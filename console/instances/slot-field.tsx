import { type ReactNode, useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { type ClientIdentitySource, hasTlsMaterial } from "../../client/index.js";
import { Field } from "../ui/field.js";
import { type DraftProps, withValues } from "./draft.js";
import { MarkedLabel, TextField, type TextFieldProps } from "./inputs.js";
import styles from "./instances.module.css";

const SLOTS = {
  ssl_ca: { inline: "sslCa", path: "sslCaPath", example: "/etc/db-tls/ca.crt" },
  ssl_cert: { inline: "sslCert", path: "sslCertPath", example: "/etc/db-tls/client.crt" },
  ssl_key: { inline: "sslKey", path: "sslKeyPath", example: "/etc/db-tls/client.key" },
} as const;

/** The contract's limit on inline PEM. */
const MAX_PEM_BYTES = 1024 * 1024;

interface SlotFieldProps extends DraftProps {
  slot: keyof typeof SLOTS;
  from: ClientIdentitySource;
  hosted: boolean;
}

export function SlotField({
  slot,
  from,
  hosted,
  draft,
  errors,
  onChange,
}: SlotFieldProps): ReactNode {
  const t = useTranslations("instances.security");
  const { inline, path, example } = SLOTS[slot];

  // Either source counts: a certificate may be stored inline beside a key that is in a file.
  const stored = { ...draft.source, [inline]: "", [path]: "" };
  const configured = hasTlsMaterial(stored, inline) || hasTlsMaterial(stored, path);
  const isIgnored = slot === "ssl_ca" && draft.source.verifyTlsCertificate === false;

  const field = SLOTS[slot][from];
  const shared = {
    label: t(`${slot}.${from}`),
    value: draft.source[field],
    error: errors[slot],
    configured,
    required: !configured && !isIgnored,
    onChange: (value: string): void => onChange(withValues({ [field]: value })),
  };

  if (from === "inline") return <PemField {...shared} />;
  return <TextField {...shared} className="input code" placeholder={example} disabled={hosted} />;
}

type PemFieldProps = Pick<
  TextFieldProps,
  "label" | "value" | "error" | "configured" | "required" | "onChange"
>;

/** Takes PEM that is pasted, dropped as a file, or chosen as one. */
function PemField({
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
