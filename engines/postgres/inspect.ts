import {
  type DatabaseListing,
  type ServerFacts,
  type Source,
  type Target,
  TargetError,
} from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { COCKROACH_REFUSAL, cockroachDatabases, cockroachVersion } from "./cockroach.js";
import { withConnection } from "./connect.js";
import { type Connection, query } from "./connection.js";
import { backendPid, POOLER_REFUSAL, sharesSession } from "./pooler.js";

const MAINTENANCE_DATABASES = ["postgres", "template1"] as const;
const UNDEFINED_DATABASE = "3D000";

/** Without the maintenance database, and those that hosting services keep for themselves. */
const DATABASES = `
  SELECT datname AS name,
    (extract(epoch FROM pg_postmaster_start_time()) * 1000000)::int8 || '/' || oid AS fingerprint
  FROM pg_catalog.pg_database
  WHERE datallowconn AND NOT datistemplate AND datname NOT IN
    ('postgres', 'rdsadmin', 'cloudsqladmin', 'alloydbadmin', 'azure_maintenance', 'azure_sys')
  ORDER BY datname`;

export function checkConnection(source: Source, settings: ConnectSettings): Promise<ServerFacts> {
  return onServer(source, settings, async (connection, target) => {
    const version = cockroachVersion(connection);
    if (version) return { version, warnings: [`Changes will be refused: ${COCKROACH_REFUSAL}.`] };

    const warnings: string[] = [];

    if (connection.parameters.get("is_superuser") === "on") {
      warnings.push(
        "The account is a superuser, so a script can reach every database and the server's files. Prefer a role that only owns the databases it changes.",
      );
    }
    if (await sharesSession(connection, await backendPid(connection), target, settings)) {
      warnings.push(`Changes will be refused: ${POOLER_REFUSAL}.`);
    }

    return { version: versionOf(connection), warnings };
  });
}

export function listDatabases(source: Source, settings: ConnectSettings): Promise<DatabaseListing> {
  return onServer(source, settings, async (connection) => {
    const version = cockroachVersion(connection);
    const databases = version
      ? await cockroachDatabases(connection, source.dataSource.database)
      : await query<{ name: string; fingerprint: string }>(connection, DATABASES);

    return { version: version ?? versionOf(connection), databases };
  });
}

/** Lends a connection to the server's maintenance database. */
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
    const cause = error instanceof TargetError ? (error.cause as { code?: string }) : undefined;
    if (named || cause?.code !== UNDEFINED_DATABASE) throw error;

    return open(fallback);
  }
}

function versionOf(connection: Connection): string {
  return connection.parameters.get("server_version")?.split(" ")[0] ?? "";
}
