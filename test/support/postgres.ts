import { randomBytes } from "node:crypto";
import { join } from "node:path";
import pg from "pg";
import { inject, onTestFinished } from "vitest";
import { type Cluster, METADATA_TEMPLATE } from "./throwaway-cluster.js";

export { type Cluster, startCluster } from "./throwaway-cluster.js";

/** The cluster that all tests of this run share. Its user is a superuser. */
export function cluster(): Cluster {
  return inject("cluster");
}

/** The command line's entry point, compiled for this run. */
export function cliPath(): string {
  return join(inject("buildDirectory"), "cli", "main.js");
}

/** A name that no other test uses. It needs no quoting in SQL if `prefix` needs none. */
export function uniqueName(prefix: string): string {
  return `${prefix}_${randomBytes(6).toString("hex")}`;
}

/** Creates an empty database, which lives as long as its cluster, and returns its name. */
export async function createDatabase(name = uniqueName("test"), on = cluster()): Promise<string> {
  // Unlike template1, template0 never has a session that would block the copy.
  const sql = `CREATE DATABASE ${pg.escapeIdentifier(name)} TEMPLATE template0`;
  await query("postgres", sql, [], on);

  return name;
}

/** A metadata database as a first start leaves it, but with no key yet. Copying beats migrating. */
export async function createMetadataDatabase(): Promise<string> {
  const name = uniqueName("test");
  await query("postgres", `CREATE DATABASE ${name} TEMPLATE ${METADATA_TEMPLATE}`);
  await query(name, "UPDATE workspace SET id = DEFAULT");

  return name;
}

export function databaseUrl(name: string, on = cluster()): string {
  const credentials = `${encodeURIComponent(on.username)}:${encodeURIComponent(on.password)}`;

  return `postgres://${credentials}@${encodeURIComponent(on.host)}:${on.port}/${encodeURIComponent(name)}`;
}

/** Runs `sql` in a session of its own and returns the rows of its last statement. */
export async function query<Row extends pg.QueryResultRow = pg.QueryResultRow>(
  database: string,
  sql: string,
  params: unknown[] = [],
  on = cluster(),
): Promise<Row[]> {
  const client = await open(database, on);

  try {
    const results = [await client.query<Row>(sql, params)].flat();
    return results.at(-1)?.rows ?? [];
  } finally {
    await client.end();
  }
}

/** A session that is closed when the calling test ends. */
export async function connect(database: string, on = cluster()): Promise<pg.Client> {
  const opening = open(database, on);
  onTestFinished(async () => {
    const client = await opening.catch(() => undefined);
    await client?.end();
  });

  return opening;
}

async function open(database: string, on: Cluster): Promise<pg.Client> {
  const { host, port, username: user, password } = on;
  const client = new pg.Client({ host, port, user, password, database, ssl: false });

  // Tests end sessions on purpose. The next query on such a session still fails.
  client.on("error", () => undefined);
  await client.connect();

  return client;
}
