import pg from "pg";
import { query, type Sender } from "../postgres/connection.js";
import { QueryError } from "../postgres/describe-error.js";
import { OWN_SCHEMA } from "../postgres/history-table.js";
import { INSUFFICIENT_PRIVILEGE, MISSING_TABLE } from "./error-codes.js";

/** What the loser of two concurrent creations may get. */
const ALREADY_THERE = ["42P06", "42P07", "42710", "23505"];

/** With its database, since CockroachDB would else also try the schema's name as a database's. */
export function ownTable(database: string, name: string): string {
  return `${pg.escapeIdentifier(database)}.${OWN_SCHEMA}.${name}`;
}

/** Undefined if the table is not there yet. */
export async function queryOwn<Shape>(sender: Sender, sql: string): Promise<Shape[] | undefined> {
  try {
    return await query<Shape>(sender, sql);
  } catch (error) {
    if (error instanceof QueryError && MISSING_TABLE.includes(error.code ?? "")) return undefined;
    throw error;
  }
}

/**
 * Others may be doing the same, since the lock is itself in such a table. For that reason too, there
 * is no second place for an account that may not create the schema: it would be a second lock.
 */
export async function createOwn(sender: Sender, table: string, columns: string): Promise<void> {
  // Even with IF NOT EXISTS, an account needs the right to create schemas.
  const [schema] = await query(
    sender,
    `SELECT nspname FROM pg_catalog.pg_namespace WHERE nspname = '${OWN_SCHEMA}'`,
  );

  if (!schema) await create(sender, `CREATE SCHEMA IF NOT EXISTS ${OWN_SCHEMA}`);
  await create(sender, `CREATE TABLE IF NOT EXISTS ${table} (${columns})`);
}

async function create(sender: Sender, sql: string): Promise<void> {
  try {
    await query(sender, sql);
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    if (ALREADY_THERE.includes(error.code ?? "")) return;

    const remedy =
      error.code === INSUFFICIENT_PRIVILEGE
        ? `. Grant the account CREATE on the database, or make it the owner of a schema ${OWN_SCHEMA}`
        : "";
    throw new Error(`cannot create Rollwright's tables here: ${error.message}${remedy}`);
  }
}
