import { useInfiniteQuery, useQuery } from "@connectrpc/connect-query";
import { type ReactNode, useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { Link, useLocation } from "wouter";
import {
  parseRolloutName,
  RolloutService,
  rolloutName,
  type Task,
  type TaskRun,
  TaskRun_Status,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { TaskActions } from "../rollouts/actions/actions.js";
import { useTypeName } from "../rollouts/tasks.js";
import { Page } from "../ui/page.js";
import { BY_PAGE_TOKEN, Loaded, LoadMore, Notice } from "../ui/states.js";
import { StatusBadge } from "../ui/status.js";
import { Time } from "../ui/time.js";
import { intervalFor, isActive, LIVE_MS } from "./polling.js";
import { RunLog } from "./run-log.js";
import { Blockers, RunSummary } from "./run-summary.js";
import { SheetCard } from "./sheet-card.js";
import type { Range } from "./sheet-rows.js";

export default function RunPage({ name }: { name: string }): ReactNode {
  const [, navigate] = useLocation();
  const run = useQuery(
    RolloutService.method.getTaskRun,
    { name },
    { refetchInterval: ({ state }) => isActive(state.data?.status) && LIVE_MS },
  );
  const tasks = useQuery(
    RolloutService.method.listTasks,
    { parent: name.slice(0, name.lastIndexOf("/taskRuns/")) },
    { refetchInterval: ({ state }) => intervalFor(state.data?.tasks[0]?.status) },
  );

  /** A retry leads to the run that it made. */
  async function followAction(): Promise<void> {
    const [{ data }] = await Promise.all([tasks.refetch(), run.refetch()]);
    const latest = data?.tasks[0]?.latestRun?.name;
    if (latest && latest !== name) navigate(`/${latest}`);
  }

  const task = tasks.data?.tasks[0];
  const both = {
    data: run.data && task && { run: run.data, task },
    error: run.error ?? tasks.error,
    refetch: () => Promise.all([run.refetch(), tasks.refetch()]),
  };

  return (
    <Loaded query={both}>{(data) => <Run key={name} {...data} onAction={followAction} />}</Loaded>
  );
}

interface RunProps {
  run: TaskRun;
  task: Task;
  onAction(): Promise<void>;
}

function Run({ run, task, onAction }: RunProps): ReactNode {
  const t = useTranslations("runs");
  const typeName = useTypeName();
  const sheet = useRef<HTMLDivElement>(null);
  const [chosen, setChosen] = useState<Range>();
  const shown = chosen ?? run.failedStatement;

  function show(range: Range): void {
    setChosen({ ...range });
    sheet.current?.scrollIntoView({ block: "nearest" });
  }

  const { project = "", plan = "" } = parseRolloutName(run.name) ?? {};
  const version = task.version ? t("version", { version: task.version }) : t("oneOff");
  const latest = task.latestRun;

  return (
    <Page
      title={typeName(task.type) || task.path || version}
      trail={[
        { label: t("rollouts"), href: "/" },
        { label: t("rollout", { plan }), href: `/${rolloutName(project, plan)}` },
      ]}
      badge={<StatusBadge status={TaskRun_Status[run.status]} />}
      summary={[targetLabel(task.target), task.path && version].filter(Boolean).join(" · ")}
      actions={<TaskActions task={task} onDone={onAction} />}
    >
      {task.status === TaskRun_Status.SKIPPED && (
        <Notice tone="neutral">
          {t("skipped")} {task.skipReason}
        </Notice>
      )}
      {latest && latest.name !== run.name && !isActive(run.status) && (
        <Notice tone="accent">
          {t.rich("superseded", { link: (text) => <Link href={`/${latest.name}`}>{text}</Link> })}
        </Notice>
      )}
      {run.status === TaskRun_Status.RUNNING && <Blockers run={run.name} />}
      <RunSummary run={run} type={task.type} onShow={show} />
      {task.sheet && (
        <SheetCard
          ref={sheet}
          name={task.sheet}
          path={task.path}
          target={task.target}
          shown={shown}
          isFailure={shown?.start === run.failedStatement?.start}
        />
      )}
      <RunLog run={run.name} onShow={show} />
      <OtherRuns task={task} current={run.name} />
    </Page>
  );
}

function OtherRuns({ task, current }: { task: Task; current: string }): ReactNode {
  const t = useTranslations("runs.others");
  const query = useInfiniteQuery(
    RolloutService.method.listTaskRuns,
    { parent: task.name, pageToken: "" },
    { ...BY_PAGE_TOKEN, refetchInterval: intervalFor(task.status) },
  );

  const runs = query.data?.pages.flatMap((page) => page.taskRuns);
  if (runs?.length === 1) return null;

  return (
    <div className="card stack">
      <h2>{t("title")}</h2>
      <Loaded query={{ ...query, data: runs }}>
        {(all) => (
          <table className="table">
            <tbody>
              {all.map(
                (run, index) =>
                  run.name !== current && (
                    <tr key={run.name}>
                      <th scope="row">
                        <Link href={`/${run.name}`}>{t("run", { number: index + 1 })}</Link>
                      </th>
                      <td>
                        <StatusBadge status={TaskRun_Status[run.status]} />
                      </td>
                      <td className="muted wide-only">{run.creator}</td>
                      <td className="muted">
                        <Time of={run.createTime} />
                      </td>
                    </tr>
                  ),
              )}
            </tbody>
          </table>
        )}
      </Loaded>
      <LoadMore query={query} />
    </div>
  );
}
