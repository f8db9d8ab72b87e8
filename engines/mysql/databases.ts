import { CREATION_TIMEOUT_MS, CreationRefused, type NewDatabase } from "../../runner/engine.js";
import type { DatabaseListing, ServerFacts, Source } from "../../runner/target.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { QueryError } from "../kits/query-error.js";
import { type Connection, query } from "./connection.js";
import { withConnection } from "./open-connection.js";
import { ERRORS } from "./server-error.js";
import { identifier, literal } from "./sql-text.js";

const SYSTEM_DATABASES = new Set([
  "information_schema",
  "mysql",
  "performance_schema",
  "sys",
  "mysql_innodb_cluster_metadata",
]);
const SUPERUSER_GRANT = /^GRANT [\w ,]*\b(?:ALL PRIVILEGES|SUPER|FILE)\b[\w ,]* ON \*\.\* TO /;

export function checkConnection(source: Source, settings: ConnectSettings): Promise<ServerFacts> {
  return onServer(source, settings, async (connection) => {
    const grants = (await query(connection, "SHOW GRANTS")).flatMap(Object.values);
    const warnings = grants.some((grant) => SUPERUSER_GRANT.test(grant))
      ? [
          "The account is a superuser, so a script can reach every database or the server's files. Prefer an account with rights only on the databases it changes.",
        ]
      : [];

    return { version: await readVersion(connection), warnings };
  });
}

export function listDatabases(source: Source, settings: ConnectSettings): Promise<DatabaseListing> {
  return onServer(source, settings, async (connection) => {
    const found = await query<{ name: string }>(
      connection,
      "SELECT schema_name AS name FROM information_schema.schemata ORDER BY 1",
    );
    // A folder in the data directory that is no database, such as lost+found, has this prefix.
    const databases = found.filter(
      ({ name }) => !SYSTEM_DATABASES.has(name) && !name.startsWith("#mysql50#"),
    );
    const [{ folds } = {}] = await query(connection, "SELECT @@lower_case_table_names AS folds");

    return { version: await readVersion(connection), databases, lowersNames: folds === "1" };
  });
}

function onServer<Result>(
  source: Source,
  settings: ConnectSettings,
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  return withConnection({ ...source, database: source.dataSource.database }, settings, use);
}

/** Without a packager's suffix: "8.4.3" or "10.11.19-MariaDB". */
async function readVersion(connection: Connection): Promise<string> {
  const [row] = await query(connection, "SELECT VERSION() AS version");
  const version = row?.version ?? "";

  return version.split("-")[0] + (version.includes("MariaDB") ? "-MariaDB" : "");
}

export async function createDatabase(
  source: Source,
  wanted: NewDatabase,
  settings: ConnectSettings,
): Promise<boolean> {
  const { database, characterSet, collation } = wanted;
  if (wanted.owner) throw new CreationRefused("a MySQL database has no owner; leave it unset");

  const statement = [
    `CREATE DATABASE ${identifier(database)}`,
    characterSet && `CHARACTER SET ${identifier(characterSet)}`,
    collation && `COLLATE ${identifier(collation)}`,
  ];

  return await onServer(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, async (connection) => {
    const found = await query(
      connection,
      `SELECT 1 FROM information_schema.schemata
       WHERE CAST(CONVERT(schema_name USING utf8mb4) AS BINARY) = CAST(${literal(database)} AS BINARY)`,
    );
    if (found.length > 0) return false;
    if (!wanted.mayProceed()) throw new CreationRefused("stopped before it was created");

    try {
      await query(connection, statement.filter(Boolean).join(" "));
      return true;
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      if (Number(error.code) === ERRORS.databaseExists) return false;
      throw new CreationRefused(error.message, { cause: error });
    }
  });
}
