import pg from "pg";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { StatementError } from "./batch.js";
import type { Channel } from "./channel.js";
import { query } from "./connection.js";
import { ownSettings } from "./session-settings.js";
import type { PostgresStatement } from "./statement.js";

/**
 * Drops what a failed concurrent build left: an invalid index of the statement's name, which
 * IF NOT EXISTS would take for a good one, or one that appeared while the statement was in flight.
 */
export async function dropInvalidIndexes(
  channel: Channel,
  statement: PostgresStatement,
  { history, stoppable }: { history: string; stoppable: boolean },
): Promise<StatementError | undefined> {
  const leftByStatement = await leftoverCondition(channel, statement, history);
  if (!leftByStatement) return undefined;

  const indexes = await query(
    channel,
    `BEGIN; ${ownSettings(channel)};
     SELECT i.indexrelid::regclass AS name FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
     WHERE NOT i.indisvalid AND c.relkind = 'i' AND ${leftByStatement}
       AND NOT EXISTS (
         SELECT FROM pg_stat_progress_create_index building
         WHERE building.datname = current_database() AND building.relid = i.indrelid);
     COMMIT`,
  );

  for (const { name } of indexes) {
    const text = Buffer.from(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
    const { error } = await channel.send({ text }, stoppable);
    if (error) return { error, statement };

    const message = `Dropped the invalid index ${name}, left by a failed build`;
    channel.context.log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
  }

  return undefined;
}

async function leftoverCondition(
  channel: Channel,
  { concurrent }: PostgresStatement,
  history: string,
): Promise<string | undefined> {
  const sinceMark = `age(c.xmin) BETWEEN 0 AND (
    SELECT CASE WHEN in_flight_line IS NOT NULL THEN age(xmin) END
    FROM ${history} ORDER BY id DESC LIMIT 1)`;

  if (concurrent?.action === "reindex") return `c.relname ~ '_cc(new|old)[0-9]*$' AND ${sinceMark}`;
  if (concurrent?.action !== "create-index" || !concurrent.table) return undefined;

  // Resolved under the script's own search path. A name that does not resolve fails in the script.
  const sql = `SELECT pg_catalog.to_regclass(${pg.escapeLiteral(concurrent.table)})::oid AS oid`;
  let table: string | null | undefined;
  await channel.send({
    text: Buffer.from(sql),
    onRow: (row) => {
      table = row.oid;
    },
  });
  if (!table) return undefined;

  const named = concurrent.index
    ? `c.relname = (parse_ident(${pg.escapeLiteral(concurrent.index)}))[1]::name`
    : sinceMark;
  return `i.indrelid = ${table} AND ${named}`;
}
