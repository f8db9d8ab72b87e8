import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { type ClientIdentitySource, hasTlsMaterial } from "../../client/index.js";
import { type DraftProps, withValues } from "./draft.js";
import { TextField } from "./inputs.js";
import { PemField } from "./pem-field.js";

const SLOTS = {
  ssl_ca: { inline: "sslCa", path: "sslCaPath", example: "/etc/db-tls/ca.crt" },
  ssl_cert: { inline: "sslCert", path: "sslCertPath", example: "/etc/db-tls/client.crt" },
  ssl_key: { inline: "sslKey", path: "sslKeyPath", example: "/etc/db-tls/client.key" },
} as const;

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
