import { type ReactNode, useEffect, useMemo, useRef, useState, useSyncExternalStore } from "react";
import { useTranslations } from "use-intl";
import { useLocation, useSearch } from "wouter";
import type { Rollout } from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { Empty, Loading, messageOf, Notice } from "../ui/states.js";
import { filterGrid, layOutGrid } from "./grid/lay-out-grid.js";
import { TaskGrid } from "./grid/task-grid.js";
import { createTaskMirror } from "./grid/task-mirror.js";
import styles from "./rollouts.module.css";
import { StatusFilter } from "./task-counts.js";
import { TaskDetails } from "./task-details.js";
import type { TaskStatus } from "./tasks.js";
import { linkedTask, taskLink } from "./tasks.js";

interface TaskBoardProps {
  rollout: Rollout;
  isReconnecting: boolean;
}

/** A rollout's tasks: the filters, the grid, and the details of the one that the address selects. */
export function TaskBoard({ rollout, isReconnecting }: TaskBoardProps): ReactNode {
  const t = useTranslations("rollouts.grid");
  const { client } = useSession();
  const [path, navigate] = useLocation();
  const selected = linkedTask(rollout.name, useSearch());
  const board = useRef<HTMLDivElement>(null);
  const [statuses, setStatuses] = useState<TaskStatus[]>([]);
  const [search, setSearch] = useState("");

  const [mirror] = useState(() => createTaskMirror(client, rollout.name));
  useEffect(() => mirror.rolloutChanged(rollout.counts), [mirror, rollout]);
  const { cells, isAtLimit, error } = useSyncExternalStore(mirror.subscribe, mirror.snapshot);

  const whole = useMemo(() => layOutGrid(cells), [cells]);
  const grid = useMemo(() => filterGrid(whole, statuses, search), [whole, statuses, search]);
  const total = rollout.counts?.total ?? 0;
  const isPartial = cells.length < total;

  function closeDetails(): void {
    navigate(path, { replace: true });
    board.current?.querySelector<HTMLElement>("[role=grid]")?.focus();
  }

  return (
    <>
      <div className={styles.spread}>
        <StatusFilter counts={rollout.counts} chosen={statuses} onChange={setStatuses} />
        <input
          type="search"
          className={`input ${styles.search}`}
          aria-label={t("search")}
          placeholder={t("search")}
          value={search}
          onChange={(event) => setSearch(event.target.value)}
        />
      </div>
      {!!error && !isReconnecting && <Notice tone="bad">{messageOf(error)}</Notice>}
      <div ref={board} className={styles.board}>
        <div className="stack">
          {grid.rows.length > 0 && (
            <TaskGrid
              grid={grid}
              selected={selected}
              onSelect={(task) => navigate(taskLink(task), { replace: true })}
              onPagesInView={mirror.setPagesInView}
            />
          )}
          {grid.rows.length === 0 &&
            (isPartial && !isAtLimit ? <Loading /> : <Empty title={t("noMatch")} />)}
          {isPartial && cells.length > 0 && (
            <div className="row muted">
              {t("partial", { loaded: cells.length, total })}
              {isAtLimit && (
                <button type="button" className="button" onClick={mirror.loadMore}>
                  {t("loadMore")}
                </button>
              )}
            </div>
          )}
        </div>
        {selected && <TaskDetails name={selected} onClose={closeDetails} />}
      </div>
    </>
  );
}
