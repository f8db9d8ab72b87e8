import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { sql } from "drizzle-orm";
import { readMigrationFiles } from "drizzle-orm/migrator";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { migrate as applyMigrations } from "drizzle-orm/postgres-js/migrator";
import { StoreError } from "../errors.js";
import { workspace } from "../schema/workspace.js";

const OLDEST_MAJOR_VERSION = 14;

type Facts = { major: number; encoding: string; migrated: boolean; hasRoutineSchema: boolean };

/** Brings the tables up to date. The caller's transaction must keep other replicas out. */
export async function migrate(transaction: PostgresJsDatabase): Promise<void> {
  const config = {
    migrationsFolder: sqlFolder("migrations"),
    migrationsSchema: "public",
    migrationsTable: "schema_migration",
  };
  const latest = readMigrationFiles(config).at(-1)?.folderMillis ?? 0;
  const installed = await readSchemaVersion(transaction);

  if (installed > latest) {
    throw new StoreError(
      `A newer Rollwright has upgraded the metadata database (its schema is version ${installed}; ` +
        `this release knows up to ${latest}). Run that release or a later one.`,
    );
  }

  if (installed < latest) await applyMigrations(transaction, config);
}

/** 0 for a database that is new to us. Refuses one that we cannot use. */
async function readSchemaVersion(transaction: PostgresJsDatabase): Promise<number> {
  const [facts] = await transaction.execute<Facts>(sql`
    select current_setting('server_version_num')::int / 10000 as major,
      current_setting('server_encoding') as encoding,
      to_regclass('public.schema_migration') is not null as migrated,
      to_regnamespace('scheduler') is not null as "hasRoutineSchema"`);
  if (facts) checkSuitable(facts);
  if (!facts?.migrated) return 0;

  const [row] = await transaction.execute<{ version: string | null }>(
    sql`select max(created_at) as version from schema_migration`,
  );
  return Number(row?.version ?? 0);
}

export function checkSuitable({ major, encoding, migrated, hasRoutineSchema }: Facts): void {
  if (major < OLDEST_MAJOR_VERSION) {
    throw new StoreError(
      `The metadata database runs PostgreSQL ${major}. Use ${OLDEST_MAJOR_VERSION} or later.`,
    );
  }

  if (encoding !== "UTF8") {
    throw new StoreError(
      `The metadata database has the encoding ${encoding}. ` +
        "Create one with ENCODING 'UTF8' TEMPLATE template0.",
    );
  }

  // Installing the routines drops this schema with everything in it.
  if (hasRoutineSchema && !migrated) {
    throw new StoreError(
      'The metadata database already has a schema "scheduler" that is not ours. ' +
        "Give Rollwright an empty database of its own.",
    );
  }
}

/**
 * Routines hold no data, so they are replaced as a whole whenever their text has changed. A release
 * that changes them must also add a migration. Otherwise a replica of the release before it could
 * start, and would put its own routines back.
 */
export async function installRoutines(
  transaction: PostgresJsDatabase,
  installedSha256: Buffer | null,
): Promise<void> {
  const folder = sqlFolder("routines");
  const names = (await readdir(folder)).filter((name) => name.endsWith(".sql")).sort();
  const scripts = await Promise.all(names.map((name) => readFile(join(folder, name), "utf8")));

  const routinesSha256 = createHash("sha256").update(scripts.join("\0")).digest();
  if (installedSha256?.equals(routinesSha256)) return;

  await transaction.execute(sql`drop schema if exists scheduler cascade`);
  await transaction.execute(sql`create schema scheduler`);
  for (const script of scripts) await transaction.execute(sql.raw(script));

  await transaction.update(workspace).set({ routinesSha256 });
}

/** The SQL is not compiled, so it is found from the package's root, wherever this code runs from. */
function sqlFolder(name: "migrations" | "routines"): string {
  const manifest = createRequire(import.meta.url).resolve("rollwright/package.json");

  return join(dirname(manifest), "store", name);
}
