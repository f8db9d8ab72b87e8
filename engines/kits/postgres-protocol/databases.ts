import pg from "pg";
import type { NewDatabase } from "../../../runner/engine.js";
import { CreationRefused } from "../../../runner/engine.js";
import {
  type FoundDatabase,
  type Source,
  type Target,
  TargetError,
} from "../../../runner/target.js";
import type { ConnectSettings } from "../open-connection.js";
import { QueryError } from "../query-error.js";
import { type Connection, query } from "./connection.js";
import { withConnection } from "./open-connection.js";
import { UNDEFINED_DATABASE } from "./server-error.js";

/** Every cluster starts with these two, empty. */
const STARTER_DATABASES = ["defaultdb", "postgres"];

/**
 * Such as "CockroachDB v25.4.0", or undefined for any other server. CockroachDB gives a version of
 * PostgreSQL as its `server_version`, and its own in a parameter that only it reports.
 */
export function cockroachVersion({ parameters }: Connection): string | undefined {
  const build = parameters.get("crdb_version");
  if (build === undefined) return undefined;

  return `CockroachDB ${/\bv\d+\.\S+/.exec(build)?.[0] ?? build}`;
}

/** Without `system`, and without the starter databases unless the data source names one. */
export async function cockroachDatabases(
  connection: Connection,
  named: string,
): Promise<FoundDatabase[]> {
  const rows = await query<{ database_name: string }>(connection, "SHOW DATABASES");

  return rows
    .map((row) => ({ name: row.database_name }))
    .filter(({ name }) => name !== "system")
    .filter(({ name }) => name === named || !STARTER_DATABASES.includes(name));
}

const MAINTENANCE_DATABASES = ["postgres", "template1"] as const;

/** Runs `use` on a connection to the server's maintenance database. */
export async function onServer<Result>(
  source: Source,
  settings: ConnectSettings,
  use: (connection: Connection, target: Target) => Promise<Result>,
  [usual, fallback]: readonly [string, string] = MAINTENANCE_DATABASES,
): Promise<Result> {
  const named = source.dataSource.database;
  const open = (database: string): Promise<Result> => {
    const target = { ...source, database };
    return withConnection(target, settings, (connection) => use(connection, target));
  };

  try {
    return await open(named || usual);
  } catch (error) {
    // Only a refused log-in has the library's error as its direct cause. `use` must not run twice.
    const cause = error instanceof TargetError && error.cause;
    const isMissing = cause instanceof pg.DatabaseError && cause.code === UNDEFINED_DATABASE;
    if (named || !isMissing) throw error;

    return open(fallback);
  }
}

/** The second is what the loser of two concurrent creations gets. */
const ALREADY_EXISTS = ["42P04", "23505"];

/** False if the database exists by now. `rulesOutEffects` says whether an error is a sure refusal. */
export async function sendCreateDatabase(
  connection: Connection,
  wanted: NewDatabase,
  rulesOutEffects = (_: QueryError): boolean => true,
): Promise<boolean> {
  const { database, owner, characterSet, collation } = wanted;
  if (!wanted.mayProceed()) throw new CreationRefused("stopped before it was created");

  // CockroachDB takes the clauses only in this order.
  const clauses = [
    `CREATE DATABASE ${pg.escapeIdentifier(database)}`,
    // Only template0 can be copied into another encoding or locale.
    (characterSet || collation) && "TEMPLATE template0",
    characterSet && `ENCODING ${pg.escapeLiteral(characterSet)}`,
    collation &&
      `LC_COLLATE ${pg.escapeLiteral(collation)} LC_CTYPE ${pg.escapeLiteral(collation)}`,
    owner && `OWNER ${pg.escapeIdentifier(owner)}`,
  ];

  try {
    await query(connection, clauses.filter(Boolean).join(" "));
    return true;
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    if (ALREADY_EXISTS.includes(error.code)) return false;
    throw rulesOutEffects(error) ? new CreationRefused(error.message, { cause: error }) : error;
  }
}
