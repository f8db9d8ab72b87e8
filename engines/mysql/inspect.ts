import type { DatabaseListing, ServerFacts, Source } from "../../runner/target.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { withConnection } from "./connect.js";
import { type Connection, query } from "./connection.js";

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

    return { version: await readVersion(connection), databases };
  });
}

export function onServer<Result>(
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
