import pg from "pg";
import { CREATION_TIMEOUT_MS, CreationRefused, type NewDatabase } from "../../runner/engine.js";
import type { DatabaseListing, ServerFacts, Source } from "../../runner/target.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { type Connection, query } from "../kits/postgres-protocol/connection.js";
import {
  cockroachDatabases,
  cockroachVersion,
  onServer,
  sendCreateDatabase,
} from "../kits/postgres-protocol/databases.js";
import { backendPid, COCKROACH_REFUSAL, POOLER_REFUSAL, sharesSession } from "./open-connection.js";

/** Without the maintenance database, and those that hosting services keep for themselves. */
const DATABASES = `
  SELECT datname AS name,
    (extract(epoch FROM pg_postmaster_start_time()) * 1000000)::int8 || '/' || oid AS fingerprint
  FROM pg_catalog.pg_database
  WHERE datallowconn AND NOT datistemplate AND datname NOT IN
    ('postgres', 'rdsadmin', 'cloudsqladmin', 'alloydbadmin', 'azure_maintenance', 'azure_sys')
  ORDER BY datname`;

/** The server would cut a longer name short, and create another database than was asked for. */
const MAX_NAME_BYTES = 63;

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

function versionOf(connection: Connection): string {
  return connection.parameters.get("server_version")?.split(" ")[0] ?? "";
}

export async function createDatabase(
  source: Source,
  wanted: NewDatabase,
  settings: ConnectSettings,
): Promise<boolean> {
  if (Buffer.byteLength(wanted.database) > MAX_NAME_BYTES) {
    throw new CreationRefused(`PostgreSQL allows a name of at most ${MAX_NAME_BYTES} bytes`);
  }

  return await onServer(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, async (connection) => {
    const name = pg.escapeLiteral(wanted.database);
    const sql = `SELECT FROM pg_catalog.pg_database WHERE datname = ${name}`;
    if ((await query(connection, sql)).length > 0) return false;

    return sendCreateDatabase(connection, wanted);
  });
}
