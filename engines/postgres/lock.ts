// The migration lock is an advisory lock of the session that runs the script. PostgreSQL frees it
// only when that session ends, after its last statement has committed or rolled back. So whoever
// takes the lock next reads a history that no earlier session can still change.
//
// A session can outlive its replica. Marker locks say whose session it is, so that a later attempt
// at the same task can end it. The keys are shared with other releases and must not change.

import { createHash } from "node:crypto";
import type { AttemptId } from "../../runner/job.js";
import type { SessionContext } from "../../runner/session.js";

/** "Rollwrit" in ASCII, as two keys. Every release and every installation must use the same. */
const MIGRATION_KEYS = [0x526f6c6c, 0x77726974] as const;
const ATTEMPT_BITS = 0xffff;
const KEY_RANGE = 2 ** 31;

type Owner = Pick<SessionContext, "id" | "change">;

/** Locks with two keys in this database. `classid` is the first key, and `objid` the second. */
const HELD_LOCKS = `
  SELECT pid FROM pg_catalog.pg_locks
  WHERE locktype = 'advisory' AND objsubid = 2 AND granted
    AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())`;

/** The process id of the session that holds the migration lock. */
export const LOCK_HOLDER = holdersOf(MIGRATION_KEYS[0], MIGRATION_KEYS[1], MIGRATION_KEYS[1]);

/**
 * An expression that tries for the migration lock, and is true if this session has it. Two shared
 * locks come first, as markers by which others find the session: one of the attempt, one of the run.
 */
export function tryLock(owner: Owner): string {
  const markers = [attemptKeys(owner.id), runKeys(owner)].map(
    (keys) => `pg_catalog.pg_try_advisory_lock_shared(${keys.join(", ")})`,
  );

  return `CASE WHEN ${markers.join(" AND ")}
    THEN pg_catalog.pg_try_advisory_lock(${MIGRATION_KEYS.join(", ")}) ELSE false END`;
}

/** The process ids of an attempt's sessions. */
export function sessionsOf(id: AttemptId): string {
  const [first, second] = attemptKeys(id);

  return holdersOf(first, second, second);
}

/**
 * The process ids of sessions that can have no living owner: those of this attempt's earlier
 * connections, of this run's earlier attempts, and of this task's earlier runs. Another task's
 * session may be alive, since one database can be registered twice.
 */
export function staleSessions(owner: Owner): string {
  const [run, attempt] = attemptKeys(owner.id);
  const [task, runNumber] = runKeys(owner);

  return `${holdersOf(run, attempt & ~ATTEMPT_BITS, attempt)}
    UNION ${holdersOf(task, 0, runNumber - 1)}
    EXCEPT SELECT pg_catalog.pg_backend_pid()`;
}

function holdersOf(firstKey: number, lowest: number, highest: number): string {
  return `${HELD_LOCKS} AND classid = ${firstKey} AND objid::int8 BETWEEN ${lowest} AND ${highest}`;
}

/** The attempt is in the low bits of the second key, so one range finds a run's earlier attempts. */
function attemptKeys({ workspace, run, attempt }: AttemptId): [number, number] {
  const [first, second] = hashKeys(`${workspace}/runs/${run}`);

  return [first, (second & ~ATTEMPT_BITS) | Math.min(attempt, ATTEMPT_BITS)];
}

/** The second key is the run's number, so one range finds a task's earlier runs. */
function runKeys({ id, change }: Owner): [number, number] {
  return [hashKeys(`${id.workspace}/${change.task}`)[0], id.run % KEY_RANGE];
}

function hashKeys(text: string): [number, number] {
  const digest = createHash("sha256").update(text).digest();

  return [digest.readUInt32BE(0) % KEY_RANGE, digest.readUInt32BE(4) % KEY_RANGE];
}
