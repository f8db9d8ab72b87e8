import { timestampMs } from "@bufbuild/protobuf/wkt";
import type { ReactNode } from "react";
import { useFormatter, useTranslations } from "use-intl";
import { Task_Type, type TaskRun, TaskRun_Outcome, TaskRun_Status } from "../../client/index.js";
import { Notice, type Tone } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { isActive } from "./polling.js";
import styles from "./run.module.css";
import type { Range } from "./sheet-rows.js";

type OutcomeName = Exclude<keyof typeof TaskRun_Outcome, "OUTCOME_UNSPECIFIED">;

const TONES: Partial<Record<TaskRun_Status, Tone>> = {
  [TaskRun_Status.DONE]: "good",
  [TaskRun_Status.FAILED]: "bad",
};

type OwnHeading =
  `creation.${"done" | "found" | "notDone" | "unknown"}` | `export.${"done" | "notDone"}`;

/** For the tasks that apply nothing. */
const OWN_HEADINGS: Partial<Record<Task_Type, Partial<Record<OutcomeName, OwnHeading>>>> = {
  [Task_Type.DATABASE_CREATE]: {
    APPLIED: "creation.done",
    ALREADY_APPLIED: "creation.found",
    NOTHING_APPLIED: "creation.notDone",
    UNKNOWN: "creation.unknown",
  },
  [Task_Type.DATABASE_EXPORT]: { APPLIED: "export.done", NOTHING_APPLIED: "export.notDone" },
};

interface RunSummaryProps {
  run: TaskRun;
  type: Task_Type;
  onShow(range: Range): void;
}

export function RunSummary({ run, type, onShow }: RunSummaryProps): ReactNode {
  const t = useTranslations("runs");
  const { failedStatement, detail } = run;
  const outcome = run.outcome ? (TaskRun_Outcome[run.outcome] as OutcomeName) : undefined;
  const waiting = run.schedulerInfo?.waitingCause?.message;

  return (
    <>
      {waiting && <Notice tone="warn">{waiting}</Notice>}
      {run.cancelRequested && isActive(run.status) && <Notice tone="warn">{t("stopping")}</Notice>}
      {(outcome || detail) && (
        <Notice tone={TONES[run.status] ?? "neutral"}>
          {outcome && <h2>{t(OWN_HEADINGS[type]?.[outcome] ?? `outcome.${outcome}`)}</h2>}
          <p className={styles.detail}>{detail}</p>
          {failedStatement && (
            <button type="button" className={styles.link} onClick={() => onShow(failedStatement)}>
              {t("showLine", { line: failedStatement.line })}
            </button>
          )}
        </Notice>
      )}
      <Facts run={run} />
    </>
  );
}

function Facts({ run }: { run: TaskRun }): ReactNode {
  const t = useTranslations("runs.facts");
  const format = useFormatter();
  const { runTime, startTime, endTime } = run;
  const seconds = startTime && endTime && (timestampMs(endTime) - timestampMs(startTime)) / 1000;

  const facts = [
    ["creator", run.creator],
    ["created", <Time key="created" of={run.createTime} />],
    ["scheduled", runTime && <Time of={runTime} exact />],
    ["started", startTime && <Time of={startTime} exact />],
    ["took", seconds && format.number(seconds, { style: "unit", unit: "second" })],
    ["attempts", run.attempt > 1 && run.attempt],
    ["replica", run.replica],
  ] as const;

  return (
    <dl className={styles.facts}>
      {facts
        .filter(([, value]) => value)
        .map(([key, value]) => (
          <div key={key}>
            <dt>{t(key)}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
