import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { type DraftProps, withMoreHosts, withSrv, withValues } from "./draft.js";
import { Switch, TextField } from "./inputs.js";
import styles from "./instances.module.css";

/** How the other members of a MongoDB deployment are found. */
export function MemberFields({ draft, errors, onChange }: DraftProps): ReactNode {
  const t = useTranslations("instances.source");
  const { srv, replicaSet } = draft.source;

  return (
    <>
      <Switch label={t("srv")} checked={srv} onChange={(isOn) => onChange(withSrv(isOn))} />
      <div className={styles.pair}>
        <TextField
          label={t("replicaSet")}
          hint={t("replicaSetHint")}
          value={replicaSet}
          error={errors.replica_set}
          onChange={(name) => onChange(withValues({ replicaSet: name }))}
        />
        {!srv && (
          <TextField
            label={t("moreHosts")}
            hint={t("moreHostsHint")}
            value={draft.moreHosts}
            error={errors.additional_hosts}
            onChange={(text) => onChange(withMoreHosts(text))}
          />
        )}
      </div>
    </>
  );
}
