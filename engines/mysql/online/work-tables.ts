// The tables that an online change leaves on the target. They make an interrupted change decidable:
// once the tool's triggers and copy are dropped no swap can happen any more, and the old table exists
// if and only if one has. So the old table is kept until the history has recorded the outcome.

import { createHash } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { HistoryRow } from "../../../runner/history/rows.js";
import { isReleased, lockBackoffMs, pause } from "../../../runner/job.js";
import { ignoreRefusal } from "../../kits/query-error.js";
import { query } from "../connection.js";
import { describeError, isOneOf, type ServerError } from "../server-error.js";
import { identifier } from "../sql-text.js";
import type { WatchedConnection } from "../watched-connection.js";
import { readCatalog, readTableFacts } from "./table-facts.js";

const HASH_LENGTH = 24;
const WORK_TABLE = new RegExp(`^_(rollwright_[0-9a-f]{${HASH_LENGTH}})_(?:job|gho|ghc|del)$`);

/**
 * The tables of one try at one ALTER. They are named after its mark in the history, so every
 * release and replica must derive the same names. The last three endings are gh-ost's choice.
 */
export interface WorkTables {
  readonly stem: string;
  /** Empty. It is there before the mark, and says that the marked statement went to a tool. */
  readonly claim: string;
  readonly shadow: string;
  readonly changelog: string;
  /** The original table after the swap, which is the proof of the swap until that is recorded. */
  readonly old: string;
}

export function workTablesOf({ workspace, run, id }: HistoryRow): WorkTables {
  const hash = createHash("sha256").update(`${workspace}/runs/${run}/marks/${id}`).digest("hex");

  return withStem(`rollwright_${hash.slice(0, HASH_LENGTH)}`);
}

function withStem(stem: string): WorkTables {
  return {
    stem,
    claim: `_${stem}_job`,
    shadow: `_${stem}_gho`,
    changelog: `_${stem}_ghc`,
    old: `_${stem}_del`,
  };
}

const SESSION_POLL_MS = 50;
/** The comment of the empty table with which gh-ost holds the old table's name until its swap. */
const SENTRY = "ghost-cut-over-sentry";
const CLAIM = /^Rollwright online change ([0-9a-f]+) ([0-9a-f]+)$/;
/** An application's write shows as its trigger's statement, which names the shadow table too. */
const DDL = /^\s*(?:CREATE|ALTER|RENAME|LOCK|DROP)\b/i;

/** `digest` is of the table as it is before the change. */
export async function createClaimTable(
  watched: WatchedConnection,
  tables: WorkTables,
  table: string,
  digest: string,
): Promise<void> {
  const comment = `Rollwright online change ${digest} ${Buffer.from(table).toString("hex")}`;

  await query(watched, `CREATE TABLE ${tables.claim} (id int PRIMARY KEY) COMMENT '${comment}'`);
}

/** Makes sure that no swap can happen any more, and says whether one has. Undefined if unsure. */
export async function findWhetherSwapped(
  watched: WatchedConnection,
  tables: WorkTables,
): Promise<boolean | undefined> {
  const present = await dropToolObjects(watched, tables);
  if (present.has(tables.old)) return true;

  const [, digest, name] = CLAIM.exec(present.get(tables.claim) ?? "") ?? [];
  if (name === undefined) return undefined;

  // Somebody may have dropped the old table, or made the change by hand.
  const facts = await readTableFacts(watched, Buffer.from(name, "hex").toString());
  return facts?.digest === digest ? false : undefined;
}

/**
 * Removes what any online change left in this database, but not the evidence about `unsettled`.
 * Gives the stems of the tables that it kept.
 */
export async function removeLeftovers(
  watched: WatchedConnection,
  unsettled: readonly WorkTables[],
  armLockGuard: () => Promise<void>,
): Promise<Set<string>> {
  const kept = new Set<string>();
  const names = [...(await listOwnTables(watched)).keys()];
  const stems = new Set(names.flatMap((name) => WORK_TABLE.exec(name)?.[1] ?? []));

  for (const tables of Array.from(stems, withStem)) {
    await armLockGuard();

    const present = await dropToolObjects(watched, tables);
    if (unsettled.some(({ stem }) => stem === tables.stem)) {
      kept.add(tables.stem);
      continue;
    }

    for (const name of [tables.old, tables.claim]) {
      if (present.has(name)) await drop(watched, "TABLE", name);
    }
  }

  return kept;
}

/** Whether a trigger is one that pt-online-schema-change made to fill this shadow table. */
export function copiesInto(
  { shadow }: WorkTables,
  trigger: { name: string; body: string },
): boolean {
  return trigger.name.startsWith("pt_osc_") && trigger.body.includes(identifier(shadow));
}

/**
 * Drops all but the claim and the old table, one kind at a time, and looks again after each. The
 * triggers go first, since every write to the table would fail while they lack the shadow table.
 */
async function dropToolObjects(
  watched: WatchedConnection,
  tables: WorkTables,
): Promise<Map<string, string>> {
  const { shadow, changelog, old } = tables;

  for (;;) {
    await endToolStatements(watched, tables);

    const present = await listOwnTables(watched);
    const hasSentry = present.get(old) === SENTRY;
    if (present.has(shadow) && present.has(old) && !hasSentry) {
      throw new Error(
        `a table swap was interrupted halfway: ${old} is the original table, and ${shadow} its altered copy. Rename ${old} back, and retry`,
      );
    }

    const triggers = await readCatalog(
      watched,
      { name: "TRIGGER_NAME", body: "ACTION_STATEMENT" },
      "TRIGGERS WHERE EVENT_OBJECT_SCHEMA = DATABASE()",
    );
    const trigger = triggers.find((each) => copiesInto(tables, each));
    // The sentry keeps a waiting swap from happening, so it stays as long as the shadow table.
    const table = [shadow, changelog].find((name) => present.has(name));

    if (trigger) await drop(watched, "TRIGGER", trigger.name);
    else if (table) await drop(watched, "TABLE", table);
    else if (hasSentry) await drop(watched, "TABLE", old);
    else return present;
  }
}

/** A tool's last statement outlives it while it waits for a lock, and could still make a trigger. */
async function endToolStatements(watched: WatchedConnection, { stem }: WorkTables): Promise<void> {
  for (;;) {
    // On MySQL 9, information_schema.PROCESSLIST fails while anybody's statement has an emoji.
    const sessions = await query(watched, "SHOW FULL PROCESSLIST");
    const own = sessions.filter(({ Info }) => Info?.includes(stem) && DDL.test(Info));
    if (own.length === 0) return;

    for (const { Id: id } of own) {
      await query(watched, `KILL CONNECTION ${Number(id)}`).catch(ignoreRefusal);
    }
    await delay(SESSION_POLL_MS);
  }
}

/** Their comments, by their names. */
async function listOwnTables(watched: WatchedConnection): Promise<Map<string, string>> {
  const rows = await readCatalog(
    watched,
    { name: "TABLE_NAME", comment: "TABLE_COMMENT" },
    "TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME LIKE '_rollwright_%'",
  );

  return new Map(rows.map(({ name, comment }) => [name, comment]));
}

async function drop(
  watched: WatchedConnection,
  kind: "TABLE" | "TRIGGER",
  name: string,
): Promise<void> {
  const sql = `DROP ${kind} IF EXISTS ${identifier(name)}`;
  const error = await sendWithLockRetries(watched, sql, { isCleanUp: true });
  if (error) throw new Error(`cannot clean up after the tool: ${sql}: ${describeError(error)}`);

  const message = `Dropped the ${kind.toLowerCase()} ${name}`;
  watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message });
}

/**
 * Sends DDL of our own under the lock guard. A clean-up outlasts a cancel, and is tried until it
 * succeeds or the run is another replica's; anything else only as often as the guard says.
 */
export async function sendWithLockRetries(
  watched: WatchedConnection,
  sql: string,
  { isCleanUp }: { isCleanUp: boolean },
): Promise<ServerError | undefined> {
  const { context } = watched;

  for (let retry = 1; ; retry++) {
    const { error } = await watched.send({ text: Buffer.from(sql) }, !isCleanUp);
    if (!error || !isOneOf(error, "lockTimeout", "deadlock")) return error;
    if (isCleanUp ? isReleased(context) : retry > context.lockGuard.retries) return error;

    const delay = lockBackoffMs(retry);
    const message = `${sql}: ${describeError(error)}. Retry ${retry} in ${delay} ms`;
    context.log({ type: TaskRunLog_Entry_Type.RETRY, message });
    watched.contended = true;

    await pause(delay, context.signal);
    if (!isCleanUp && context.signal.aborted) return error;
  }
}
