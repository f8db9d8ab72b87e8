import { type ReactNode, useId } from "react";
import { useTranslations } from "use-intl";
import {
  applyCaSource,
  applyClientIdentitySource,
  type CaSource,
  type ClientIdentitySource,
  type Engine,
  engineTraits,
  type Posture,
} from "../../client/index.js";
import { SegmentedControl } from "../ui/segmented-control.js";
import { Notice } from "../ui/states.js";
import { type DraftProps, showsServerName, withPosture, withValues } from "./draft.js";
import { offersMutualTls } from "./engines.js";
import { Switch, TextField } from "./inputs.js";
import styles from "./instances.module.css";
import { SlotField } from "./slot-field.js";

export interface SecurityProps extends DraftProps {
  engine: Engine;
  hosted: boolean;
}

export function ConnectionSecurity(props: SecurityProps): ReactNode {
  const { engine, draft, errors, onChange } = props;
  const t = useTranslations("instances");
  const titleId = useId();
  const disabledReason = offersMutualTls(engine, draft.saved)
    ? undefined
    : t("security.noClientCertificates", { engine: engineTraits(engine).title });

  return (
    <fieldset className={styles.fieldset} aria-labelledby={titleId}>
      <div className={`stack ${styles.section}`}>
        <h3 id={titleId}>{t("security.title")}</h3>
        <SegmentedControl<Posture>
          label={t("security.posture")}
          options={[
            { value: "disabled", label: t("posture.disabled") },
            { value: "tls", label: t("posture.tls") },
            { value: "mutual-tls", label: t("posture.mutual-tls"), disabledReason },
          ]}
          value={draft.posture}
          hint={t(`postureHint.${draft.posture}`)}
          error={errors.use_ssl}
          onChange={(posture) => onChange((current) => withPosture(current, posture))}
        />
        {draft.posture !== "disabled" && <ServerIdentity {...props} />}
        {draft.posture === "mutual-tls" && <ClientIdentity {...props} />}
      </div>
    </fieldset>
  );
}

function useSourceOptions(
  hosted: boolean,
): { value: ClientIdentitySource; label: string; disabledReason?: string }[] {
  const t = useTranslations("instances.security");

  return [
    { value: "inline", label: t("inline") },
    { value: "path", label: t("path"), disabledReason: hosted ? t("hosted") : undefined },
  ];
}

function ServerIdentity(props: SecurityProps): ReactNode {
  const { hosted, draft, errors, onChange } = props;
  const { source, caSource } = draft;
  const t = useTranslations("instances.security");
  const sources = useSourceOptions(hosted);
  const verifies = source.verifyTlsCertificate !== false;
  const hints = {
    system: t("systemHint"),
    inline: undefined,
    path: t(hosted ? "hostedSaved" : "pathHint"),
  };

  return (
    <div className={`stack ${styles.identity}`}>
      <h4>{t("server")}</h4>
      <Switch
        label={t("verify")}
        checked={verifies}
        onChange={(verifyTlsCertificate) => onChange(withValues({ verifyTlsCertificate }))}
      />
      {!verifies && <Notice tone="warn">{t("unverified")}</Notice>}
      <SegmentedControl<CaSource>
        label={t("caSource")}
        options={[{ value: "system", label: t("system") }, ...sources]}
        value={caSource}
        hint={hints[caSource]}
        error={caSource === "system" ? errors.ssl_ca : undefined}
        onChange={(from) =>
          onChange((current) => ({
            ...current,
            caSource: from,
            source: applyCaSource(current.source, from),
          }))
        }
      />
      {caSource !== "system" && <SlotField {...props} slot="ssl_ca" from={caSource} />}
      {showsServerName(draft) && (
        <div className={styles.pair}>
          <TextField
            label={t("serverName")}
            hint={t("serverNameHint")}
            placeholder={source.host}
            value={source.tlsServerName}
            error={errors.tls_server_name}
            onChange={(tlsServerName) => onChange(withValues({ tlsServerName }))}
          />
        </div>
      )}
      <Switch
        label={t("skipName")}
        checked={source.skipTlsNameCheck}
        onChange={(skipTlsNameCheck) => onChange(withValues({ skipTlsNameCheck }))}
      />
    </div>
  );
}

function ClientIdentity(props: SecurityProps): ReactNode {
  const { hosted, draft, onChange } = props;
  const t = useTranslations("instances.security");
  const sources = useSourceOptions(hosted);
  const pathHint = t(hosted ? "hostedSaved" : "pathHint");

  return (
    <div className={`stack ${styles.identity}`}>
      <h4>{t("client")}</h4>
      <SegmentedControl
        label={t("identitySource")}
        options={sources}
        value={draft.identitySource}
        hint={draft.identitySource === "path" ? pathHint : undefined}
        onChange={(from) =>
          onChange((current) => ({
            ...current,
            identitySource: from,
            source: applyClientIdentitySource(current.source, from),
          }))
        }
      />
      <div className={styles.pair}>
        <SlotField {...props} slot="ssl_cert" from={draft.identitySource} />
        <SlotField {...props} slot="ssl_key" from={draft.identitySource} />
      </div>
    </div>
  );
}
