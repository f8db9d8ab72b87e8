import { Code, ConnectError } from "@connectrpc/connect";
import { type Rollout, Rollout_State, type Stage } from "../gen/rollwright/v1/rollout_pb.js";
import { type TaskRun, TaskRun_Outcome } from "../gen/rollwright/v1/task_run_pb.js";
import type { RollwrightClient } from "./create-client.js";
import { listAll } from "./paginate.js";

/** Streams are renewed this often: Node's fetch ends a quiet one, and a dead peer never does. */
const STREAM_LIFETIME_MS = 55_000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2_000;
const DEFAULT_PATIENCE_MS = 300_000;

/** What the server answers on purpose. Transports give a broken connection many other codes. */
const REFUSALS: readonly Code[] = [
  Code.InvalidArgument,
  Code.NotFound,
  Code.PermissionDenied,
  Code.Unauthenticated,
  Code.Unimplemented,
];

export interface FollowRolloutOptions {
  /** Ends the iteration with a `canceled` error. The rollout itself goes on. */
  signal?: AbortSignal;
  /** How long the server may stay out of reach before the error is thrown. 5 minutes if unset. */
  patienceMs?: number;
  /** Goes on after FAILED and CANCELED, which a retry or a skip can undo. */
  untilDone?: boolean;
  /** Called after each failed try to reconnect. */
  onRetry?: (error: ConnectError) => void;
}

/**
 * Yields a rollout now and whenever it changes, across restarts of the server, until it is DONE,
 * FAILED or CANCELED. The same state may be yielded twice.
 */
export async function* followRollout(
  client: Pick<RollwrightClient, "rollouts">,
  name: string,
  options: FollowRolloutOptions = {},
): AsyncGenerator<Rollout, void> {
  const { signal, patienceMs = DEFAULT_PATIENCE_MS } = options;
  let lastContact = Date.now();
  let retryMs = FIRST_RETRY_MS;

  for (;;) {
    const stream = new AbortController();
    const closeStream = (): void => stream.abort();
    const callOptions = { signal: stream.signal };
    let connected = false;

    if (signal?.aborted) throw ConnectError.from(signal.reason, Code.Canceled);
    signal?.addEventListener("abort", closeStream);

    // Not Connect's own deadline, whose timer outlives a stream that is left early and so would
    // keep a finished program from exiting.
    const renewal = setTimeout(closeStream, STREAM_LIFETIME_MS);

    try {
      for await (const rollout of client.rollouts.watchRollout({ name }, callOptions)) {
        connected = true;
        yield rollout;
        if (options.untilDone ? rollout.state === Rollout_State.DONE : hasEnded(rollout)) return;
      }
      throw new ConnectError("the server ended the stream", Code.Unavailable);
    } catch (thrown) {
      if (connected) {
        lastContact = Date.now();
        retryMs = FIRST_RETRY_MS;
      } else if (!signal?.aborted) {
        const error = ConnectError.from(thrown);
        if (REFUSALS.includes(error.code) || Date.now() - lastContact >= patienceMs) throw error;
        options.onRetry?.(error);
      }
    } finally {
      clearTimeout(renewal);
      signal?.removeEventListener("abort", closeStream);
      closeStream();
    }

    if (!signal?.aborted) await new Promise((resolve) => setTimeout(resolve, retryMs));
    retryMs = Math.min(retryMs * 2, LONGEST_RETRY_MS);
  }
}

/** Nothing more happens until a person retries or skips something. */
export function hasEnded({ state }: Rollout): boolean {
  return [Rollout_State.DONE, Rollout_State.FAILED, Rollout_State.CANCELED].includes(state);
}

/** Whether a person must say if a statement took effect. Without one, a plain retry finds out. */
export function needsResolution(run: TaskRun | undefined): boolean {
  return run?.outcome === TaskRun_Outcome.UNKNOWN && run.failedStatement !== undefined;
}

/** Whether the stage has work left that cannot run until someone approves it. */
export function lacksApproval({ requiresApproval, approver, counts }: Stage): boolean {
  const isFinished = counts !== undefined && counts.done + counts.skipped === counts.total;

  return requiresApproval && !approver && !isFinished;
}

/** Whether so many tasks have failed that no more of the rollout's runs start. */
export function reachedFailureLimit({ failureLimit, counts }: Rollout): boolean {
  return failureLimit > 0 && (counts?.failed ?? 0) >= failureLimit;
}

/** One warning, and every database whose run gave it. */
export interface RolloutWarning {
  /** The file's path, or else its version. */
  file: string;
  /** 0 for the whole file. */
  line: number;
  message: string;
  targets: string[];
}

/** The warnings that a rollout's runs gave, each once, in the order in which they first came. */
export async function readWarnings(
  client: Pick<RollwrightClient, "rollouts">,
  { name, warningCount }: Pick<Rollout, "name" | "warningCount">,
): Promise<RolloutWarning[]> {
  if (warningCount === 0) return [];

  const warnings = await listAll(
    (paging) => client.rollouts.listTaskRunWarnings({ parent: name, ...paging }),
    (page) => page.taskRunWarnings,
  );
  const groups = new Map<string, Omit<RolloutWarning, "targets"> & { targets: Set<string> }>();

  for (const { path, version, line, message, target } of warnings) {
    const warning = { file: path || version, line, message };
    const key = JSON.stringify(warning);
    const group = groups.get(key) ?? { ...warning, targets: new Set() };

    group.targets.add(target);
    groups.set(key, group);
  }

  return Array.from(groups.values(), (group) => ({ ...group, targets: [...group.targets] }));
}
