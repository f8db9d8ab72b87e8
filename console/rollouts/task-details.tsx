import { useInfiniteQuery, useQuery } from "@connectrpc/connect-query";
import { X } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { useTranslations } from "use-intl";
import { Link } from "wouter";
import {
  TaskRun_WaitingCause_Gate as Gate,
  RolloutService,
  type Task,
  type TaskRun,
  TaskRun_Outcome,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { BY_PAGE_TOKEN, Loaded, LoadMore, Notice } from "../ui/states.js";
import { StatusBadge } from "../ui/status.js";
import { Time } from "../ui/time.js";
import { TaskActions } from "./actions/actions.js";
import styles from "./rollouts.module.css";
import { FINAL, stageOf, statusOf, taskLink, useTypeName } from "./tasks.js";

/** What a task waits for can change with no change to its rollout, so it is polled. */
const REFRESH_MS = 1000;

const WORDED = [
  "TIME",
  "VERSION_ORDER",
  "STAGE_ORDER",
  "DATABASE_BUSY",
  "PARALLEL_LIMIT",
  "INSTANCE_LIMIT",
  "APPROVAL",
  "FAILURE_LIMIT",
] as const;

export function TaskDetails({ name, onClose }: { name: string; onClose(): void }): ReactNode {
  const t = useTranslations();
  const query = useQuery(
    RolloutService.method.listTasks,
    { parent: name },
    {
      gcTime: 0,
      refetchInterval: ({ state }) =>
        state.data?.tasks.every((task) => FINAL.includes(statusOf(task))) ? false : REFRESH_MS,
    },
  );

  return (
    <section className={`card stack ${styles.details}`} aria-label={t("rollouts.task.label")}>
      <button
        type="button"
        className={`button quiet ${styles.close}`}
        aria-label={t("shell.close")}
        onClick={onClose}
      >
        <X aria-hidden />
      </button>
      <Loaded query={query}>
        {({ tasks: [task] }) => task && <TaskFacts task={task} onDone={query.refetch} />}
      </Loaded>
    </section>
  );
}

function TaskFacts({ task, onDone }: { task: Task; onDone(): void }): ReactNode {
  const t = useTranslations("rollouts.task");
  const typeName = useTypeName();
  const status = statusOf(task);
  const run = task.latestRun;
  const isUnknown = run?.outcome === TaskRun_Outcome.UNKNOWN;

  return (
    <>
      <div className={styles.subject}>
        <StatusBadge status={status} />
        <h2>{typeName(task.type) || task.path || task.version || "SQL"}</h2>
        <p className="muted">{`${targetLabel(task.target)} · ${stageOf(task.name)}`}</p>
      </div>
      {run && <WaitingCause run={run} />}
      {status === "AVAILABLE" && <Notice tone="ready">{t("available")}</Notice>}
      {status === "RUNNING" && run?.cancelRequested && <Notice tone="warn">{t("stopping")}</Notice>}
      {task.skipReason && (
        <Notice tone="neutral">{t("skipped", { reason: task.skipReason })}</Notice>
      )}
      {isUnknown && status !== "SKIPPED" && <Notice tone="warn">{t("unknown")}</Notice>}
      {run?.detail && status !== "SKIPPED" && (
        <Notice tone={status === "FAILED" ? "bad" : "neutral"}>
          <pre>{run.detail}</pre>
        </Notice>
      )}
      <TaskActions task={task} onDone={onDone} />
      {run && <Runs task={task.name} latest={`${run.name} ${run.status}`} />}
    </>
  );
}

/** Read again whenever `latest` changes. */
function Runs({ task, latest }: { task: string; latest: string }): ReactNode {
  const t = useTranslations("rollouts.task");
  const query = useInfiniteQuery(
    RolloutService.method.listTaskRuns,
    { parent: task, pageToken: "" },
    BY_PAGE_TOKEN,
  );

  const { refetch } = query;
  useEffect(() => {
    if (latest) void refetch();
  }, [latest, refetch]);

  return (
    <Loaded query={query}>
      {({ pages }) => (
        <>
          <ol className={styles.runs} aria-label={t("runs")}>
            {pages
              .flatMap((page) => page.taskRuns)
              .map((run, index) => (
                <li key={run.name} className="row">
                  <Link href={`/${run.name}`}>{t("run", { number: index + 1 })}</Link>
                  <StatusBadge status={statusOf(run)} />
                  <Time of={run.endTime ?? run.createTime} />
                </li>
              ))}
          </ol>
          <LoadMore query={query} />
        </>
      )}
    </Loaded>
  );
}

/** What holds a run, in the reader's language. A gate with no wording here gets the server's. */
function WaitingCause({ run }: { run: TaskRun }): ReactNode {
  const t = useTranslations("rollouts.waits");
  const cause = run.schedulerInfo?.waitingCause;
  if (!cause) return null;

  const gate = WORDED.find((name) => Gate[name] === cause.gate);
  const time = (): ReactNode => <Time of={run.runTime} exact />;

  return (
    <Notice tone="warn">
      <p>{gate ? t.rich(gate, { time, stage: stageOf(cause.task) }) : cause.message}</p>
      {cause.task && <Link href={taskLink(cause.task)}>{t("blocker")}</Link>}
    </Notice>
  );
}
