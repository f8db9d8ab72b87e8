// The migration lock is a named lock (GET_LOCK) of the session that runs the script. The server frees
// it when that session ends, and a session does not end before its running statement does. So whoever
// takes the lock next reads a history that no earlier session is still working on.
//
// A session can outlive its replica. Marker locks say whose session it is, so that a later attempt
// at the same task can end it. The names are shared with other releases and must not change.

import { createHash } from "node:crypto";
import type { AttemptId } from "../../runner/job.js";
import type { SessionContext } from "../../runner/session.js";
import { query, type Sender } from "./connection.js";

/** With its prefix, a name stays within the 64 characters that MySQL allows. */
const HASH_LENGTH = 40;
const ATTEMPT_BITS = 16n;
const RANK_BITS = Array.from({ length: 64 }, (_, bit) => BigInt(bit));

type Owner = Pick<SessionContext, "id" | "change">;

/** Names are server-wide. Every release and every installation must derive the same one. */
export function migrationLock(database: string): string {
  return lockName(`database/${database}`);
}

/** Held by the session that executes an attempt. */
export function attemptMarker({ workspace, run, attempt }: AttemptId): string {
  return lockName(`${workspace}/runs/${run}/${attempt}`);
}

/** A name as an SQL literal. */
export function lockName(text: string): string {
  return `'rollwright:${createHash("sha256").update(text).digest("hex").slice(0, HASH_LENGTH)}'`;
}

/** An expression that is 1 if this session has the lock, trying for it if need be. */
export function hold(name: string): string {
  return `IF(IS_USED_LOCK(${name}) = CONNECTION_ID(), 1, GET_LOCK(${name}, 0))`;
}

/**
 * The locks by which others can tell whose session this is. Named locks can be neither shared nor
 * listed, so the session takes one for its task, and one for each set bit of its run and attempt.
 */
export function ownerMarkers(owner: Owner, sessionId: string): string[] {
  const rank = rankOf(owner.id);
  const bits = RANK_BITS.filter((bit) => (rank >> bit) & 1n);

  return [...bits.map((bit) => bitMarker(sessionId, bit)), taskMarker(owner, sessionId)];
}

/**
 * Whether a session can have no living owner, being of an earlier connection, attempt or run of
 * this task. Another task's session may be alive, since one database can be registered twice.
 */
export async function isStale(sender: Sender, owner: Owner, sessionId: string): Promise<boolean> {
  const isHeld = (name: string): string => `(IS_USED_LOCK(${name}) <=> ${sessionId})`;
  const bits = RANK_BITS.map((bit) => `(${isHeld(bitMarker(sessionId, bit))} << ${bit})`);

  const [row] = await query(
    sender,
    `SELECT ${isHeld(taskMarker(owner, sessionId))} AS same_task, ${bits.join(" | ")} AS held_rank`,
  );

  return row?.same_task === "1" && BigInt(row.held_rank ?? 0) <= rankOf(owner.id);
}

/** The id of the session that has a lock. */
export async function holderOf(sender: Sender, name: string): Promise<string | undefined> {
  const [row] = await query(sender, `SELECT IS_USED_LOCK(${name}) AS holder`);

  return row?.holder && /^\d+$/.test(row.holder) ? row.holder : undefined;
}

/** One number that grows with the run, and then with the attempt. A lower rank is an earlier one. */
function rankOf({ run, attempt }: AttemptId): bigint {
  return (BigInt(run) << ATTEMPT_BITS) + BigInt(attempt);
}

function taskMarker({ id, change }: Owner, sessionId: string): string {
  return lockName(`${id.workspace}/${change.task}/sessions/${sessionId}`);
}

function bitMarker(sessionId: string, bit: bigint): string {
  return `'rollwright:${sessionId}:${bit}'`;
}
