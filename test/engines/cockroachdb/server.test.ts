import { expect, test } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { CreationRefused } from "../../../runner/engine.js";
import { parseSchema } from "../../../runner/schema/snapshot.js";
import { createAuthority } from "../../support/certificates.js";
import { createDatabase, uniqueName } from "../../support/postgres.js";
import { createHarness, withSource } from "../harness.js";
import { postgresTarget } from "../postgres/fixture.js";
import { ownStandIn, setUpStandIn, sourceOf } from "./fixture.js";

test("a connection check gives the version, and warns of an admin", async () => {
  const { runner, target } = await setUpStandIn();

  expect(await runner.checkConnection(withSource(target, { username: "" }))).toEqual({
    version: "CockroachDB v25.4.0",
    warnings: [expect.stringContaining("admin role")],
  });
});

test("the databases that every cluster has are listed only when named", async () => {
  const { runner, target } = await setUpStandIn();
  const list = async (database: string) =>
    (await runner.listDatabases(withSource(target, { database }))).databases.map((db) => db.name);

  const names = await list("");
  expect(names).toContain(target.database);
  expect(names.filter((name) => ["system", "postgres", "defaultdb"].includes(name))).toEqual([]);
  expect(await list("defaultdb")).toContain("defaultdb");
});

test("a POSTGRES instance recognises CockroachDB, and changes nothing on it", async () => {
  const { runner, target, apply, mark, marks } = await setUpStandIn();
  const mistaken = { ...target, engine: Engine.POSTGRES };

  expect((await runner.checkConnection(mistaken)).version).toBe("CockroachDB v25.4.0");
  expect((await runner.listDatabases(mistaken)).version).toBe("CockroachDB v25.4.0");

  const end = await apply(mark(1), { target: mistaken });
  expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  expect(end.detail).toContain("with the engine COCKROACHDB");
  expect(await marks()).toEqual([]);
});

test("a COCKROACHDB instance refuses PostgreSQL", async () => {
  const target = { ...postgresTarget(await createDatabase()), engine: Engine.COCKROACHDB };
  const { runner, apply } = createHarness(target);

  await expect(runner.checkConnection(target)).rejects.toThrow("with the engine POSTGRES");
  expect((await apply("SELECT 1")).detail).toContain("with the engine POSTGRES");
});

test("a version that is too old is refused", async () => {
  const target = { ...sourceOf(await ownStandIn({ version: "v23.2.5" })), database: "postgres" };
  const { runner, apply } = createHarness(target);

  expect((await runner.checkConnection(target)).warnings.join()).toContain("v23.2.5 is too old");
  expect((await apply("SELECT 1")).detail).toContain("v23.2.5 is too old");
});

test("a database that does not exist is not taken for an empty one", async () => {
  const { runner, target } = await setUpStandIn();

  await expect(runner.readHistory({ ...target, database: "absent" })).rejects.toThrow(
    'no such database: "absent"',
  );
});

test("a secure node's refusals are explained", async () => {
  const authority = await createAuthority();
  const plain = { ...sourceOf(await ownStandIn({ authority })), database: "" };
  const { runner } = createHarness(plain);
  const { cert: sslCert, key: sslKey } = await authority.issue("another");
  const secured = withSource(plain, { useSsl: true, sslCa: authority.cert });
  const reasonOf = (source: typeof plain) =>
    runner.checkConnection(source).catch((error) => error.reason);

  expect(await reasonOf(plain)).toBe(Reason.TLS_REQUIRED);
  expect(await reasonOf(secured)).toBe(Reason.CLIENT_CERTIFICATE_REFUSED);
  expect(await reasonOf(withSource(secured, { sslCert, sslKey }))).toBe(
    Reason.CLIENT_CERTIFICATE_REFUSED,
  );
});

test("an account that may not create schemas is told what it needs, and works with that", async () => {
  const { target, apply, sql } = await setUpStandIn();
  const username = uniqueName("user");
  const limited = { target: withSource(target, { username }) };
  await sql(`CREATE USER ${username}`);
  await sql("CREATE TABLE schema_migrations (version text)");

  expect((await apply("SELECT 1", limited)).detail).toContain("owner of a schema _rollwright");

  await sql(`CREATE SCHEMA _rollwright AUTHORIZATION ${username}`);
  await sql(`GRANT INSERT ON schema_migrations TO ${username}`);
  expect((await apply("SELECT 1", limited)).verdict).toBe("DONE APPLIED");
});

test("a database is created once, and called refused only if it surely was", async () => {
  const { runner, target, standIn } = await setUpStandIn();
  const database = uniqueName("Odd name");
  const wanted = { database, characterSet: "", collation: "", owner: "", mayProceed: () => true };
  const create = () => runner.createDatabase(target, wanted).catch((error) => error);
  standIn.faults.push({ at: /^CREATE DATA/, code: "42501" }, { at: /^CREATE DATA/, code: "40003" });

  expect(await create()).toBeInstanceOf(CreationRefused);
  const ambiguous = await create();
  expect(ambiguous.message).toContain("SQLSTATE 40003");
  expect(ambiguous).not.toBeInstanceOf(CreationRefused);
  expect([await create(), await create()]).toEqual([true, false]);
});

test("another tool's history stops the first change", async () => {
  const { apply, mark, sql } = await setUpStandIn();
  await sql("CREATE TABLE schema_migrations (version int8, dirty bool)");
  await sql("INSERT INTO schema_migrations VALUES (3, false)");

  expect((await apply(mark(1), { version: "4" })).detail).toContain("migrated with golang-migrate");
});

test("another tool's history that stays locked is given up on", async () => {
  const { apply, mark, sql, closeGate, waitingAtGate } = await setUpStandIn();
  await sql("CREATE TABLE schema_migrations (version int8, dirty bool)");
  await closeGate();
  // The change waits for the gate, and every read of either table queues behind it.
  void sql("ALTER TABLE schema_migrations ADD note text; ALTER TABLE gate ADD note text").catch(
    () => undefined,
  );
  await expect.poll(waitingAtGate).toBe(1);

  expect((await apply(mark(1), { version: "4" })).detail).toContain("SQLSTATE 55P03");
});

test("the schema is read without Rollwright's tables or the database's name", async () => {
  const { runner, target, apply } = await setUpStandIn();
  const name = `${target.database}.public.marks`;
  await apply(`CREATE TYPE mood AS ENUM ('up', 'down');
    CREATE TABLE items (id int8 PRIMARY KEY, note varchar(9) NOT NULL DEFAULT 'none');
    CREATE VIEW notes AS SELECT note FROM items;
    CREATE FUNCTION f(n int8) RETURNS text LANGUAGE SQL AS $$ SELECT '${name}' FROM ${name} $$;`);

  const { content } = await runner.readSchema(target);
  const objects = parseSchema(content) ?? [];
  const definitions = Object.fromEntries(objects.map((o) => [`${o.kind} ${o.name}`, o.definition]));

  expect(content).not.toContain("_rollwright");
  expect(definitions).toMatchObject({
    "table public.items": "TABLE",
    "column public.items.note": expect.stringMatching(/\(9\) NOT NULL DEFAULT 'none'/),
    "constraint public.items.items_pkey": "PRIMARY KEY (id)",
    "index public.items.items_pkey": expect.stringContaining("UNIQUE"),
    "view public.notes": expect.stringContaining("public.items"),
    "enum public.mood": "'up', 'down'",
    "routine public.f": expect.stringContaining(`SELECT '${name}' FROM public.marks`),
  });
});

test("an export gives its rows, refuses a statement in brackets, and ends when stopped", async () => {
  const { runner, target, job, sql } = await setUpStandIn();
  const chunks: string[] = [];
  const write = async (_: unknown, rows: Buffer) => void chunks.push(String(rows));
  const exportRows = (text: string, signal = new AbortController().signal) =>
    runner.exportRows({ id: job("").id, target, content: Buffer.from(text), signal, write });

  expect(await exportRows("SELECT id, NULL FROM gate")).toBe(1);
  expect(chunks.flatMap((chunk) => JSON.parse(chunk))).toEqual([["1", null]]);
  await expect(exportRows("SELECT * FROM [ /**/ BACKUP gate]")).rejects.toThrow("has BACKUP in it");
  await expect(exportRows("WITH j AS (CREATE CHANGEFEED FOR gate) TABLE j")).rejects.toThrow(
    "has CREATE in it",
  );

  const stop = new AbortController();
  const slow = exportRows("SELECT pg_sleep(617)", stop.signal);
  const running = () =>
    sql("SELECT 1 FROM [SHOW CLUSTER SESSIONS] WHERE active_queries = 'SELECT pg_sleep(617)'");
  await expect.poll(running).toHaveLength(1);
  stop.abort();

  await expect(slow).rejects.toThrow("stopped");
  await expect.poll(running).toHaveLength(0);
});
