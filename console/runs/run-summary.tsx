import { timestampMs } from "@bufbuild/protobuf/wkt";
import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useFormatter, useTranslations } from "use-intl";
import {
  Code,
  RolloutService,
  Task_Type,
  type TaskRun,
  TaskRun_Outcome,
  TaskRun_Status,
  type TaskRunSession_Session,
} from "../../client/index.js";
import { Notice, type Tone } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { isActive } from "./polling.js";
import styles from "./run.module.css";
import type { Range } from "./sheet-rows.js";

const TONES: Partial<Record<TaskRun_Status, Tone>> = {
  [TaskRun_Status.DONE]: "good",
  [TaskRun_Status.FAILED]: "bad",
};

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

/** Each question takes a connection to the target. */
const ASK_MS = 1500;

type OutcomeName = Exclude<keyof typeof TaskRun_Outcome, "OUTCOME_UNSPECIFIED">;

type OwnHeading =
  `creation.${"done" | "found" | "notDone" | "unknown"}` | `export.${"done" | "notDone"}`;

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

/** Who a RUNNING run waits for on its target, and who waits for it. */
export function Blockers({ run }: { run: string }): ReactNode {
  const t = useTranslations("runs.sessions");
  const { data, error } = useQuery(
    RolloutService.method.getTaskRunSession,
    { parent: run },
    { refetchInterval: ASK_MS, gcTime: 0 },
  );

  const hasEnded = error?.code === Code.FailedPrecondition;
  if (hasEnded) return null;
  if (error) return <Notice tone="warn">{t("unknown", { reason: error.rawMessage })}</Notice>;

  return (
    <>
      <Sessions kind="blocking" sessions={data?.blockingSessions ?? []} />
      <Sessions kind="blocked" sessions={data?.blockedSessions ?? []} />
    </>
  );
}

interface SessionsProps {
  kind: "blocking" | "blocked";
  sessions: TaskRunSession_Session[];
}

function Sessions({ kind, sessions }: SessionsProps): ReactNode {
  const t = useTranslations("runs.sessions");
  if (sessions.length === 0) return null;

  return (
    <section className={`notice ${styles.sessions}`} data-tone="warn" aria-label={t("label")}>
      <h2 aria-live="polite">{t(kind, { count: sessions.length })}</h2>
      {sessions.map(({ id, username, application, state, query, transactionStartTime }) => (
        <div key={id}>
          <p>
            <b>{t("session", { id })}</b>
            {[username, application, state].map((fact) => fact && ` · ${fact}`).join("")}
            {transactionStartTime && (
              <> · {t.rich("begun", { time: () => <Time of={transactionStartTime} /> })}</>
            )}
          </p>
          <pre>{query}</pre>
        </div>
      ))}
    </section>
  );
}
