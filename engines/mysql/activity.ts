import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import {
  type TaskRunSession,
  type TaskRunSession_Session,
  TaskRunSession_SessionSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import { activityAround, nameBlockers } from "../kits/activity.js";
import { ignoreRefusal } from "../kits/query-error.js";
import type { SessionStatus } from "../kits/request-watch.js";
import type { Row } from "./connection.js";
import { query, type Sender } from "./connection.js";
import { holderOf } from "./lock.js";

const QUERY_LENGTH = 1_000;
const IDLE = "idle";
const ON_NETWORK = /^(?:Writing to net|Reading from net|Sending to client|Receiving from client)/;
const ON_TABLE_LOCK = /^Waiting for .* lock/;

/** A statement in another database may be another project's, and is left out. */
const SESSIONS = `
  SELECT id AS id, user AS username, command AS command, state AS state, db = DATABASE() AS here,
    IF(db = DATABASE(), LEFT(info, ${QUERY_LENGTH}), NULL) AS statement
  FROM information_schema.processlist`;

const TRANSACTIONS = `
  SELECT trx_mysql_thread_id AS id, trx_state AS state,
    TIMESTAMPDIFF(SECOND, trx_started, CONVERT_TZ(NOW(), @@time_zone, 'SYSTEM')) AS age
  FROM information_schema.innodb_trx`;

const rowWaits = (table: string, suffix: string): string => `
  SELECT waiter.trx_mysql_thread_id AS waiter, blocker.trx_mysql_thread_id AS blocker FROM ${table} w
  JOIN information_schema.innodb_trx waiter ON waiter.trx_id = w.requesting_${suffix}
  JOIN information_schema.innodb_trx blocker ON blocker.trx_id = w.blocking_${suffix}`;

/** Row locks as MariaDB and as MySQL show them, and table locks where they are instrumented. */
const WAITS = [
  rowWaits("information_schema.innodb_lock_waits", "trx_id"),
  rowWaits("performance_schema.data_lock_waits", "engine_transaction_id"),
  `SELECT waiter.processlist_id AS waiter, blocker.processlist_id AS blocker
   FROM performance_schema.metadata_locks wanted
   JOIN performance_schema.metadata_locks held USING (object_type, object_schema, object_name)
   JOIN performance_schema.threads waiter ON waiter.thread_id = wanted.owner_thread_id
   JOIN performance_schema.threads blocker ON blocker.thread_id = held.owner_thread_id
   WHERE wanted.lock_status = 'PENDING' AND held.lock_status = 'GRANTED'
     AND waiter.thread_id <> blocker.thread_id`,
];

interface Survey {
  readonly activity: TaskRunSession;
  /** The other sessions of this database that are in a transaction. */
  readonly suspects: readonly TaskRunSession_Session[];
}

/** The session that has the lock `marker`, and who blocks whom around it. */
export async function readActivity(sender: Sender, marker: string): Promise<TaskRunSession> {
  return (await survey(sender, marker)).activity;
}

export async function readStatus(sender: Sender, marker: string): Promise<SessionStatus> {
  const { activity, suspects } = await survey(sender, marker);
  const { session, blockingSessions } = activity;
  if (!session) return { working: false, blockers: "" };

  const working = !session.state.startsWith(IDLE) && !ON_NETWORK.test(session.waitEvent);
  if (blockingSessions.length > 0 || !ON_TABLE_LOCK.test(session.waitEvent)) {
    return { working, blockers: nameBlockers(blockingSessions) };
  }

  // By default MariaDB does not say who has a table's lock.
  const guess = suspects.length > 0 ? `, perhaps ${nameBlockers(suspects)}` : "";
  return { working, blockers: `a session that is using the table${guess}` };
}

async function survey(sender: Sender, marker: string): Promise<Survey> {
  const id = await holderOf(sender, marker);
  const rows = id ? await readSessions(sender) : [];

  // These need the PROCESS privilege or the performance schema, and each server has only some.
  const ask = async (sql: string): Promise<Row[]> =>
    (id && (await query(sender, sql).catch(ignoreRefusal))) || [];
  const transactions = new Map((await ask(TRANSACTIONS)).map((row) => [row.id, row]));
  const waits: Row[] = [];
  for (const sql of WAITS) waits.push(...(await ask(sql)));

  const sessions = rows.map((row) => toSession(row, transactions.get(row.id), waits));
  const own = sessions.find((session) => session.id === id);
  const suspects = sessions.filter(
    (session, index) =>
      session !== own && rows[index]?.here === "1" && session.transactionStartTime,
  );

  return { activity: activityAround(own, sessions), suspects };
}

/** On MySQL 9 the table fails while anybody's statement has an emoji. SHOW has less of each text. */
async function readSessions(sender: Sender): Promise<Row[]> {
  const rows = await query(sender, SESSIONS).catch(ignoreRefusal);
  if (rows) return rows;

  const [own] = await query(sender, "SELECT DATABASE() AS name");

  return (await query(sender, "SHOW PROCESSLIST")).map((row) => {
    const { Id: id = null, User: username = null, Command: command = null } = row;
    const isHere = row.db === own?.name;
    const statement = (isHere && row.Info) || null;

    return { id, username, command, state: row.State ?? null, here: isHere ? "1" : "0", statement };
  });
}

function toSession(row: Row, transaction: Row | undefined, waits: Row[]): TaskRunSession_Session {
  const idle = transaction ? `${IDLE} in transaction` : IDLE;
  const blockers = waits.filter(({ waiter }) => waiter === row.id).map((wait) => `${wait.blocker}`);
  const waitsOn = ON_NETWORK.test(row.state ?? "") || ON_TABLE_LOCK.test(row.state ?? "");
  const rowLock = transaction?.state === "LOCK WAIT" ? "Waiting for row lock" : "";

  return create(TaskRunSession_SessionSchema, {
    id: row.id ?? "",
    username: row.username ?? "",
    state: row.command === "Sleep" ? idle : "active",
    waitEvent: waitsOn ? (row.state ?? "") : rowLock,
    query: row.statement ?? "",
    transactionStartTime:
      transaction && timestampFromMs(Date.now() - Number(transaction.age) * 1_000),
    blockedBy: [...new Set(blockers)],
  });
}
