import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Engine, engineTraits, WorkspaceService } from "../../client/index.js";
import { Loaded } from "../ui/states.js";
import { ConnectionSecurity, type SecurityProps } from "./connection-security.js";
import { type DraftProps, isSearchEngine, withMoreHosts, withSrv, withValues } from "./draft.js";
import { Switch, TextField, type TextFieldProps } from "./inputs.js";
import styles from "./instances.module.css";

const MAX_PORT = 65535;

export function DataSourceFields(props: Omit<SecurityProps, "hosted">): ReactNode {
  const { engine, draft, errors, onChange } = props;
  const { source } = draft;
  const t = useTranslations("instances.source");
  const server = useQuery(WorkspaceService.method.getServerInfo, {});
  const isMongo = engine === Engine.MONGODB;
  const keyHint = engine === Engine.ELASTICSEARCH && t("apiKeyHint");

  function bind(field: "host" | "database" | "username" | "password"): TextFieldProps {
    return {
      label: t(field),
      value: source[field],
      error: errors[field],
      onChange: (value) => onChange(withValues({ [field]: value })),
    };
  }

  const forget = (
    <button
      type="button"
      className={styles.link}
      onClick={() => onChange(withValues({ password: "", hasPassword: false }))}
    >
      {t("forgetPassword")}
    </button>
  );

  return (
    <>
      <div className={styles.grid}>
        <TextField {...bind("host")} required />
        {!source.srv && (
          <TextField
            label={t("port")}
            type="number"
            min={1}
            max={MAX_PORT}
            placeholder={String(engineTraits(engine).defaultPort || "")}
            value={String(source.port || "")}
            error={errors.port}
            onChange={(port) => onChange(withValues({ port: Number(port) }))}
          />
        )}
        {isMongo && (
          <TextField
            {...bind("database")}
            label={t("authDatabase")}
            hint={t("authDatabaseHint")}
            placeholder="admin"
          />
        )}
        {!isMongo && !isSearchEngine(engine) && (
          <TextField {...bind("database")} placeholder={t("usualDatabase")} />
        )}
        <TextField {...bind("username")} />
        <TextField
          {...bind("password")}
          type="password"
          autoComplete="new-password"
          configured={source.hasPassword}
          hint={
            (keyHint || source.hasPassword) && (
              <>
                {keyHint} {source.hasPassword && forget}
              </>
            )
          }
        />
      </div>
      {isMongo && <MemberFields {...props} />}
      <Loaded query={server}>
        {({ hosted }) => <ConnectionSecurity {...props} hosted={hosted} />}
      </Loaded>
    </>
  );
}

/** How the other members of a MongoDB deployment are found. */
function MemberFields({ draft, errors, onChange }: DraftProps): ReactNode {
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
