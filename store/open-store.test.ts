import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { sql } from "drizzle-orm";
import { expect, test } from "vitest";
import { createDatabase, databaseUrl, query, uniqueName } from "../test/support/postgres.js";
import { openTestStore } from "../test/support/store.js";
import { checkSuitable } from "./upgrade/migrate.js";
import { PREPARE_LOCK } from "./upgrade/prepare.js";

const CATALOG = `
  select concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default,
    identity_generation) as line
  from information_schema.columns where table_schema = 'public'
  union all
  select concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(oid))
  from pg_constraint where connamespace = 'public'::regnamespace
  union all
  select indexdef from pg_indexes where schemaname = 'public'
  order by 1`;

async function catalogOf(database: string) {
  const lines = (await query(database, CATALOG)).map((row) => row.line);
  return lines.filter((line) => !line.includes("schema_migration"));
}

test("the migrations produce exactly the declared schema, at the latest version", async () => {
  const exported = await promisify(execFile)("node_modules/.bin/drizzle-kit", ["export"]);
  const declared = await createDatabase();
  await query(declared, exported.stdout);
  const { database } = await openTestStore({ database: await createDatabase() });

  expect(await catalogOf(database)).toEqual(await catalogOf(declared));

  const journal = JSON.parse(await readFile("store/migrations/meta/_journal.json", "utf8"));
  const applied = await query(database, "select created_at from schema_migration order by id");
  const versions = applied.map((row) => Number(row.created_at));
  expect(versions).toEqual(journal.entries.map((entry: { when: number }) => entry.when));

  // The migrator skips a migration that is dated before one it has applied.
  expect(versions).toEqual([...new Set(versions)].sort((a, b) => a - b));
});

test("replicas that start together share one workspace, whatever the default isolation", async () => {
  const database = await createDatabase();
  await query(
    database,
    `alter database ${database} set default_transaction_isolation = serializable`,
  );

  const stores = await Promise.all([1, 2, 3, 4, 5].map(() => openTestStore({ database })));

  expect(new Set(stores.map((store) => store.workspaceId)).size).toBe(1);
  expect(await query(database, "select id from project")).toEqual([{ id: "default" }]);
});

test("a replica that froze while holding the start-up lock loses it", async () => {
  const frozen = await openTestStore({ leaseSeconds: 1 });
  let second: Promise<unknown> | undefined;

  const turn = frozen.db.transaction(async (transaction) => {
    await transaction.execute(sql`select pg_advisory_xact_lock(${PREPARE_LOCK}::bigint)`);
    second = openTestStore({ database: frozen.database });
    await second;
  });

  await expect(turn).rejects.toMatchObject({ code: "25P03" });
  await expect(second).resolves.toMatchObject({ workspaceId: frozen.workspaceId });
});

test("routines are installed again only when their text has changed", async () => {
  const { database } = await openTestStore();
  const marker = "select to_regproc('scheduler.marker') is not null as kept";
  await query(database, "create function scheduler.marker() returns int return 1");

  await openTestStore({ database });
  expect(await query(database, marker)).toEqual([{ kept: true }]);

  await query(database, "update workspace set routines_sha256 = 'other'");
  await openTestStore({ database });
  expect(await query(database, marker)).toEqual([{ kept: false }]);
});

test("a newer schema is refused", async () => {
  const { database } = await openTestStore();
  await query(database, "insert into schema_migration (hash, created_at) values ('', 9e15)");

  await expect(openTestStore({ database })).rejects.toThrow("A newer Rollwright has upgraded");
});

test("a wrong secret key is refused, and the right one still works", async () => {
  const { database, workspaceId } = await openTestStore();

  await expect(openTestStore({ database, secretKey: "x".repeat(32) })).rejects.toThrow(
    "Set ROLLWRIGHT_SECRET_KEY to that key",
  );
  await expect(openTestStore({ database })).resolves.toMatchObject({ workspaceId });
});

test("a database that is not UTF-8, or is too old, is refused", async () => {
  const database = uniqueName("latin");
  await query(
    "postgres",
    `create database ${database} encoding 'LATIN1' locale_provider libc locale 'C' template template0`,
  );
  const old = { major: 13, encoding: "UTF8", migrated: false, hasRoutineSchema: false };

  await expect(openTestStore({ database })).rejects.toThrow("has the encoding LATIN1");
  expect(() => checkSuitable(old)).toThrow("runs PostgreSQL 13. Use 14 or later");
});

test.each(["create schema scheduler; create table scheduler.job ()", "create table task ()"])(
  "somebody else's database is refused and left as it was: %s",
  async (statement) => {
    const database = await createDatabase();
    const tables = "select tablename from pg_tables where schemaname in ('public', 'scheduler')";
    await query(database, statement);

    await expect(openTestStore({ database })).rejects.toThrow("an empty database");
    expect(await query(database, tables)).toHaveLength(1);
  },
);

test("the fingerprint tells one database from another", async () => {
  const [first, other] = await Promise.all([openTestStore(), openTestStore()]);
  const replica = await openTestStore({ database: first.database });

  expect(await first.fingerprint()).toMatch(/^\d{16}\/\d+$/);
  expect(await replica.fingerprint()).toBe(await first.fingerprint());
  expect(await other.fingerprint()).not.toBe(await first.fingerprint());
});

test("a dedicated connection works while the pool is used up, and closes with the store", async () => {
  const store = await openTestStore();
  const dedicated = store.openDedicated();
  const pool = store.db.$client;
  const held = await Promise.all(Array.from({ length: pool.options.max }, () => pool.reserve()));

  await store.ping();
  expect(await dedicated.$client`select 1`).toHaveLength(1);

  for (const connection of held) connection.release();
  await store.close();
  await expect(dedicated.$client`select 1`).rejects.toMatchObject({ code: "CONNECTION_ENDED" });
});

test("the URL cannot change the settings that the routines need, but can set others", async () => {
  const database = await createDatabase();
  const parameters = new URLSearchParams({
    search_path: "elsewhere",
    datestyle: "German",
    default_transaction_isolation: "serializable",
    idle_in_transaction_session_timeout: "0",
    options: "-csearch_path=elsewhere",
    application_name: "mine",
  });
  const connection = `${databaseUrl(database)}?${parameters}`;
  const { db } = await openTestStore({ database, connection });

  const rows = await db.$client`
    select lower(name), setting from pg_settings where lower(name) = any(${[...parameters.keys()]})`.values();
  expect(Object.fromEntries(rows)).toEqual({
    search_path: "public",
    datestyle: "ISO, MDY",
    default_transaction_isolation: "read committed",
    idle_in_transaction_session_timeout: "10000",
    application_name: "mine",
  });
});
