import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Link } from "wouter";
import { TaskRun_WaitingCause_Gate as Gate, type TaskRun } from "../../client/index.js";
import { Notice } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { stageOf, taskLink } from "./task-link.js";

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

/** What holds a run, in the reader's language. A gate with no wording here gets the server's. */
export function WaitingCause({ run }: { run: TaskRun }): ReactNode {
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
