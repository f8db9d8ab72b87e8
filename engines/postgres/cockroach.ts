import type { FoundDatabase } from "../../runner/target.js";
import { type Connection, query } from "./connection.js";

export const COCKROACH_REFUSAL =
  "this server is CockroachDB, which lacks the locks that make a change run once on PostgreSQL. Add the instance again, with the engine COCKROACHDB";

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
