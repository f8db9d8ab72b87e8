import type { SessionContext } from "../../runner/session.js";

/** Who has a lock. It is stored on targets, so its fields stay as they are. */
export interface Holder {
  /** A UUID of one session. */
  readonly token: string;
  readonly workspace: string;
  readonly task: string;
  readonly run: number;
  readonly attempt: number;
  /** Whatever the engine needs to find this session's work on the server. */
  readonly session: string;
  /** In epoch milliseconds, by the holder's clock. */
  readonly renewed: number;
}

export interface StoredLock {
  readonly holder: Holder;
  /** Differs after every write. */
  readonly revision: string;
}

/** Where a target keeps its one lock. Each write is durable before it resolves. */
export interface LockPlace {
  read(): Promise<StoredLock | undefined>;
  /**
   * Stores `holder` if the place still has `over`, or without `over` if it is empty, and makes the
   * place if there is none. Undefined if another write came first.
   */
  write(holder: Holder, over?: StoredLock): Promise<StoredLock | undefined>;
  /** Empties the place if it still has `lock`. */
  remove(lock: StoredLock): Promise<void>;
  /**
   * Stops what a holder has under way on the server, as far as the account may. False while some of
   * it is seen to go on: a person must not be asked about a command, and send it again, before it ends.
   */
  endSession(holder: Holder): Promise<boolean>;
}

/**
 * Whether a holder can have no living owner, being an earlier connection of this attempt, an earlier
 * attempt of this run or an earlier run of this task. Another task's may be alive, since one
 * database can be registered twice.
 */
export function isStale(
  holder: Holder,
  { id, change }: Pick<SessionContext, "id" | "change">,
): boolean {
  if (holder.workspace !== id.workspace || holder.task !== change.task) return false;

  return holder.run < id.run || (holder.run === id.run && holder.attempt <= id.attempt);
}

export function describeHolder({ task, run }: Holder): string {
  return task === "" ? "a command of Rollwright's" : `run ${run} of ${task}`;
}
