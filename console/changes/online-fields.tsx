import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import {
  Engine,
  Plan_ChangeDatabaseConfig_Online_Tool as Tool,
  WorkspaceService,
} from "../../client/index.js";
import { Field } from "../ui/field.js";
import styles from "./change.module.css";
import type { SectionProps } from "./draft.js";
import { DraftField } from "./draft-field.js";
import { useEngines } from "./use-instances.js";

const ONLINE_ENGINES = [Engine.MYSQL, Engine.MARIADB];

/** Offered where a target and the server may take it. Once chosen it stays in sight, since it would be sent. */
export function OnlineFields(props: SectionProps): ReactNode {
  const { draft, onChange } = props;
  const t = useTranslations("changes.online");
  const server = useQuery(WorkspaceService.method.getServerInfo, {});
  const suitsTarget = useEngines(draft).some((engine) => ONLINE_ENGINES.includes(engine));
  const isOffered = suitsTarget && server.data?.hosted === false;
  const isChosen = draft.onlineTool !== Tool.TOOL_UNSPECIFIED;
  if (!isOffered && !isChosen) return null;

  const hint = t(draft.onlineTool === Tool.GH_OST ? "ghostHint" : "hint");
  return (
    <>
      <Field label={t("label")} hint={hint}>
        {(control) => (
          <select
            {...control}
            className={`input ${styles.short}`}
            value={draft.onlineTool}
            onChange={({ target: { value } }) => onChange(() => ({ onlineTool: Number(value) }))}
          >
            <option value={Tool.TOOL_UNSPECIFIED}>{t("none")}</option>
            <option value={Tool.PT_ONLINE_SCHEMA_CHANGE}>pt-online-schema-change</option>
            <option value={Tool.GH_OST}>{t("ghost")}</option>
          </select>
        )}
      </Field>
      {isChosen && <DraftField {...props} name="onlineFlags" />}
    </>
  );
}
