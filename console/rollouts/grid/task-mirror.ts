import type { RollwrightClient, Task, TaskCounts } from "../../../client/index.js";
import { countOf, FINAL, STATUSES, statusOf, type TaskStatus } from "../tasks.js";

const PAGE_SIZE = 500;
/** More tasks than this are loaded only when a person asks. */
const TASKS_AT_ONCE = 20_000;
/** Few, so that the pages in view soon get their next turn. */
const HIDDEN_PAGES_PER_PASS = 2;
const PAUSE_MS = 300;
const RETRY_MS = 1000;
const CALL_TIMEOUT_MS = 20_000;

export interface Cell extends Pick<Task, "name" | "type" | "target" | "version" | "path"> {
  status: TaskStatus;
  page: number;
}

interface MirroredPage {
  token: string;
  cells: Cell[];
  /** How many changes of the rollout had been seen when it was asked for. */
  revision: number;
}

interface Snapshot {
  cells: readonly Cell[];
  /** It has stopped at its limit, and waits for `loadMore`. */
  isAtLimit: boolean;
  error?: unknown;
}

export interface TaskMirror {
  snapshot(): Snapshot;
  /** It reads only while it has a subscriber, and takes one at a time. */
  subscribe(notify: () => void): () => void;
  rolloutChanged(counts: TaskCounts | undefined): void;
  setPagesInView(pages: ReadonlySet<number>): void;
  loadMore(): void;
}

/**
 * Keeps a copy of a rollout's statuses. A rollout's tasks are fixed, so a page token always gives
 * the same tasks. After a change it rereads the pages in view, and others only for as long as the
 * copy disagrees with the counts. A page whose tasks are all final is never read again.
 */
export function createTaskMirror(client: RollwrightClient, parent: string): TaskMirror {
  const pages: MirroredPage[] = [];
  let nextToken: string | undefined = "";
  let limit = TASKS_AT_ONCE;
  let revision = 0;
  let counts: TaskCounts | undefined;
  let inView: ReadonlySet<number> = new Set();
  let snapshot: Snapshot = { cells: [], isAtLimit: false };

  const isAtLimit = (): boolean => nextToken !== undefined && pages.length * PAGE_SIZE >= limit;
  const canGrow = (): boolean => nextToken !== undefined && !isAtLimit();

  async function read(page: number, token: string, signal: AbortSignal): Promise<void> {
    const askedAt = revision;
    const { tasks, nextPageToken } = await client.rollouts.listTasks(
      { parent, pageSize: PAGE_SIZE, pageToken: token },
      { signal, timeoutMs: CALL_TIMEOUT_MS },
    );

    if (page === pages.length) nextToken = nextPageToken || undefined;
    pages[page] = { token, revision: askedAt, cells: tasks.map((task) => toCell(task, page)) };
  }

  function duePages(): [number, MirroredPage][] {
    const stale = [...pages.entries()]
      .filter(([, page]) => page.revision < revision)
      .filter(([, page]) => page.cells.some((cell) => !FINAL.includes(cell.status)))
      .sort(([, a], [, b]) => a.revision - b.revision);
    const shown = stale.filter(([index]) => inView.has(index));
    const hidden = stale.filter(([index]) => !inView.has(index));
    if (hidden.length === 0 || canGrow() || agrees(snapshot.cells, counts)) return shown;

    return [...shown, ...hidden.slice(0, HIDDEN_PAGES_PER_PASS)];
  }

  async function keepUp(signal: AbortSignal, notify: () => void): Promise<void> {
    while (!signal.aborted) {
      const due = duePages();
      const began = { revision, time: performance.now() };
      let pauseMs = PAUSE_MS;

      if (due.length > 0 || canGrow()) {
        try {
          for (const [index, { token }] of due) await read(index, token, signal);
          if (canGrow()) await read(pages.length, nextToken ?? "", signal);
          snapshot = { cells: pages.flatMap((page) => page.cells), isAtLimit: isAtLimit() };

          // While the rollout moves, it rests at least as long as it read. Otherwise it catches up.
          const isMoving = revision > began.revision;
          pauseMs = isMoving ? Math.max(PAUSE_MS, performance.now() - began.time) : 0;
        } catch (error) {
          if (signal.aborted) return;
          snapshot = { ...snapshot, error };
          pauseMs = RETRY_MS;
        }
        notify();
      }

      await new Promise((resolve) => setTimeout(resolve, pauseMs));
    }
  }

  return {
    snapshot: () => snapshot,
    subscribe(notify): () => void {
      const stop = new AbortController();
      void keepUp(stop.signal, notify);
      return () => stop.abort();
    },
    rolloutChanged(latest): void {
      counts = latest;
      revision += 1;
    },
    setPagesInView(shown): void {
      inView = shown;
    },
    loadMore(): void {
      limit += TASKS_AT_ONCE;
    },
  };
}

function toCell(task: Task, page: number): Cell {
  const { name, type, target, version, path } = task;
  return { name, type, target, version, path, status: statusOf(task), page };
}

function agrees(cells: readonly Cell[], counts: TaskCounts | undefined): boolean {
  return STATUSES.every(
    (status) => cells.filter((cell) => cell.status === status).length === countOf(counts, [status]),
  );
}
