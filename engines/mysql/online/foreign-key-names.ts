import { query } from "../connection.js";
import { describeError, type ServerError } from "../server-error.js";
import { identifier, literal } from "../sql-text.js";
import type { WatchedConnection } from "../watched-connection.js";
import { readCatalog, readTableFacts } from "./table-facts.js";
import type { ToolJob } from "./tool.js";
import { sendWithLockRetries } from "./work-tables.js";

/**
 * No two foreign keys in a database share a name, so pt-online-schema-change changes the leading
 * underscores of the copy's. After the swap, this gives them their names back. Resolves to the
 * reason if it cannot.
 */
export async function restoreForeignKeyNames(job: ToolJob): Promise<string | undefined> {
  const { watched, alter, change, tables } = job;
  const table = alter.table.name;
  if (change.before.foreignKeys.length === 0) return undefined;

  const present = (await readTableFacts(watched, table))?.foreignKeys ?? [];
  const clauses: string[] = [];

  for (const name of change.before.foreignKeys) {
    const renamed = name.startsWith("__") ? name.slice(2) : `_${name}`;
    if (!present.includes(renamed)) return `the copy has no foreign key ${renamed}`;

    const definition = await readDefinition(watched, table, renamed);
    clauses.push(`DROP FOREIGN KEY ${identifier(renamed)}`);
    clauses.push(`ADD CONSTRAINT ${identifier(name)} ${definition}`);
  }

  const held = (await readTableFacts(watched, tables.old))?.foreignKeys ?? [];
  const drops = held.map((name) => `DROP FOREIGN KEY ${identifier(name)}`);
  const error =
    (await alterInPlace(watched, tables.old, drops)) ??
    (await alterInPlace(watched, table, clauses));

  return error && describeError(error);
}

/** The rows already satisfy the keys. With the checks off, the server reads and copies none. */
async function alterInPlace(
  watched: WatchedConnection,
  table: string,
  clauses: readonly string[],
): Promise<ServerError | undefined> {
  const sql = `ALTER TABLE ${identifier(table)} ${[...clauses, "ALGORITHM=INPLACE"].join(", ")}`;
  const [before] = await query(watched, "SELECT @@foreign_key_checks AS isOn LIMIT 1");

  await query(watched, "SET foreign_key_checks = 0");
  const error = await sendWithLockRetries(watched, sql, { isCleanUp: false });
  await query(watched, `SET foreign_key_checks = ${Number(before?.isOn)}`);

  return error;
}

async function readDefinition(
  watched: WatchedConnection,
  table: string,
  name: string,
): Promise<string> {
  const own = `WHERE CONSTRAINT_SCHEMA = DATABASE() AND TABLE_NAME = ${literal(table)}
    AND CONSTRAINT_NAME = ${literal(name)}`;
  const parts = await readCatalog(
    watched,
    { child: "COLUMN_NAME", parent: "REFERENCED_COLUMN_NAME" },
    `KEY_COLUMN_USAGE ${own} AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION`,
  );
  const [key] = await readCatalog(
    watched,
    {
      database: "UNIQUE_CONSTRAINT_SCHEMA",
      table: "REFERENCED_TABLE_NAME",
      onDelete: "DELETE_RULE",
      onUpdate: "UPDATE_RULE",
    },
    `REFERENTIAL_CONSTRAINTS ${own}`,
  );
  const list = (side: "child" | "parent"): string =>
    parts.map((part) => identifier(part[side])).join(", ");

  // RESTRICT is MariaDB's default, and it stores NO ACTION if an in-place ALTER spells that out.
  const rule = (event: string, action = ""): string =>
    watched.facts.server.isMariadb && action === "RESTRICT" ? "" : `ON ${event} ${action}`;

  return `FOREIGN KEY (${list("child")})
    REFERENCES ${identifier(key?.database ?? "")}.${identifier(key?.table ?? "")} (${list("parent")})
    ${rule("DELETE", key?.onDelete)} ${rule("UPDATE", key?.onUpdate)}`;
}
