import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import {
  Engine,
  Plan_ChangeDatabaseConfig_Online_Tool as Tool,
  WorkspaceService,
} from "../../client/index.js";
import { Input } from "../ui/field.js";
import styles from "./change.module.css";
import type { SectionProps, Start } from "./draft.js";
import { Choice, DraftField } from "./inputs.js";
import { useEngines } from "./use-instances.js";

const OPTIONS = ["allowOutOfOrder", "again", "textOrder"] as const;
const WHENS = ["now", "later", "never"] as const;

const ONLINE_ENGINES = [Engine.MYSQL, Engine.MARIADB];

interface StartSectionProps extends SectionProps {
  start: Start;
  onStart(start: Start): void;
  /** What comes last before sending: the verdicts on the change, and the button. */
  children: ReactNode;
}

export function StartSection(props: StartSectionProps): ReactNode {
  const { draft, errors, onChange, start, onStart } = props;
  const t = useTranslations("changes.start");
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

  return (
    <div className={`card stack ${styles.start}`}>
      <h2>{t("title")}</h2>
      <Input
        label={t("name")}
        error={errors.title}
        autoComplete="off"
        value={draft.title}
        onChange={(value) => onChange(() => ({ title: value }))}
      />
      <div className={styles.options}>
        {OPTIONS.map((option) => (
          <Choice
            key={option}
            label={t(option)}
            hint={t(`${option}Hint`)}
            checked={draft[option]}
            onChange={(checked) => onChange(() => ({ [option]: checked }))}
          />
        ))}
      </div>
      <OnlineFields {...props} />
      <DraftField {...props} name="failureLimit" />
      <div className={styles.choices} role="radiogroup" aria-label={t("when")}>
        {WHENS.map((when) => (
          <Choice
            key={when}
            group="when"
            label={t(when)}
            checked={start.when === when}
            onChange={() => onStart({ ...start, when })}
          />
        ))}
      </div>
      {start.when === "later" && (
        <Input
          label={t("time")}
          hint={t("zone", { zone })}
          error={errors.time}
          type="datetime-local"
          className={`input ${styles.short}`}
          value={start.time}
          onChange={(typed) => onStart({ ...start, time: typed })}
        />
      )}
      {props.children}
    </div>
  );
}

/** Offered where a target and the server may take it. Once chosen it stays in sight, since it would be sent. */
function OnlineFields(props: SectionProps): ReactNode {
  const { draft, onChange } = props;
  const t = useTranslations("changes.online");
  const server = useQuery(WorkspaceService.method.getServerInfo, {});
  const suitsTarget = useEngines(draft).some((engine) => ONLINE_ENGINES.includes(engine));
  const isOffered = suitsTarget && server.data?.hosted === false;
  const isChosen = draft.onlineTool !== Tool.TOOL_UNSPECIFIED;
  if (!isOffered && !isChosen) return null;

  return (
    <>
      <Input
        as="select"
        label={t("label")}
        hint={t("hint")}
        className={`input ${styles.short}`}
        value={draft.onlineTool}
        onChange={(value) => onChange(() => ({ onlineTool: Number(value) }))}
      >
        <option value={Tool.TOOL_UNSPECIFIED}>{t("none")}</option>
        <option value={Tool.PT_ONLINE_SCHEMA_CHANGE}>pt-online-schema-change</option>
        <option value={Tool.GH_OST}>gh-ost</option>
      </Input>
      {isChosen && <DraftField {...props} name="onlineFlags" />}
    </>
  );
}
