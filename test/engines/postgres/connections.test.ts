import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../support/free-port.js";
import { PGBOUNCER, startPgBouncer } from "../../support/pgbouncer.js";
import { cluster, createDatabase, uniqueName } from "../../support/postgres.js";
import { createHarness, withSource } from "../harness.js";
import { postgres, postgresTarget, setUpPostgres } from "./fixture.js";

const { mark } = postgres;

test("a source reports its version, warns of a superuser, and lists its databases", async () => {
  const name = await createDatabase(uniqueName('日本 "a/b"'));
  const source = postgresTarget(name);
  const { runner, apply } = createHarness(source);

  const facts = await runner.checkConnection(source);
  const { databases } = await runner.listDatabases(source);

  expect(facts).toEqual({
    version: expect.stringMatching(/^\d+/),
    warnings: [expect.stringContaining("superuser")],
  });
  expect(databases).toContainEqual({ name, fingerprint: expect.stringMatching(/^\d{16}\/\d+$/) });
  expect(databases.map((database) => database.name).join()).not.toMatch(/\btemplate|\bpostgres\b/);
  expect((await apply("SELECT 1")).verdict).toBe("DONE APPLIED");
});

test("each way of not getting in has its own message, without the password", async () => {
  const source = postgresTarget("postgres");
  const { runner } = createHarness(source);
  const check = (changes: object) => runner.checkConnection(withSource(source, changes));

  await expect(check({ port: await freePort() })).rejects.toThrow("connection refused");
  await expect(check({ password: "guess" })).rejects.toThrow(/^(?!.*guess).*wrong password/);
  await expect(check({ password: "" })).rejects.toThrow("asks for a password");
  await expect(check({ database: "absent" })).rejects.toThrow("no such database");
});

test.each([
  ["speaks HTTP", Buffer.from("HTTP/1.1 400 Bad Request\r\n\r\n"), "not a PostgreSQL server"],
  ["greets like MySQL", Buffer.from("R\0\0\0\n11.4.2\0"), /not a PostgreSQL server/],
  ["wants an unknown log-in", Buffer.from([0x52, 0, 0, 0, 8, 0, 0, 0, 7]), "cannot connect"],
  ["says nothing", Buffer.alloc(0), "timed out"],
])("a server that %s is named for it", async (_, reply, message) => {
  const server = createServer((socket) =>
    socket
      .on("error", () => undefined)
      .resume()
      .write(reply),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const { port } = server.address() as AddressInfo;
  const source = withSource(postgresTarget("postgres"), { host: "127.0.0.1", port });

  const { runner } = createHarness(source, { connectMs: 1_000 });

  await expect(runner.checkConnection(source)).rejects.toThrow(message);
});

test("this process's PG* variables never reach a target", async () => {
  const { apply, target, value } = await setUpPostgres();
  const environment = {
    PGOPTIONS: "-c default_transaction_read_only=on",
    PGAPPNAME: "leaked",
    PGSSLMODE: "require",
    PGSSLNEGOTIATION: "direct",
    PGREPLICATION: "true",
    PGBINARY: "true",
    PGCLIENT_ENCODING: "LATIN1",
    PGPASSWORD: cluster().password,
  };
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const [name, text] of Object.entries(environment)) vi.stubEnv(name, text);

  await apply("CREATE TABLE t AS SELECT current_setting('application_name') || 'é'");
  const withoutPassword = await apply(mark(1), { target: withSource(target, { password: "" }) });
  vi.unstubAllEnvs();

  expect(await value("TABLE t")).toBe("rollwrighté");
  expect(withoutPassword.detail).toContain("asks for a password");
});

test("files of one database share a connection, but nothing of its state, and it expires", async () => {
  const { apply, proxy, marks } = await setUpPostgres();

  await apply(`INSERT INTO marks VALUES (pg_backend_pid());
    CREATE TEMP TABLE marks (value int); SET default_transaction_read_only = on;`);
  await apply("INSERT INTO marks VALUES (pg_backend_pid());");

  const [first, second] = await marks();
  expect(first).toBeGreaterThan(0);
  expect(second).toBe(first);
  await expect.poll(() => proxy.open).toBe(0);
});

test("the next file sees new database settings, and no custom setting of the last", async () => {
  const { apply, target, sql } = await setUpPostgres();

  await apply(`ALTER DATABASE ${target.database} SET work_mem = '77MB';`);
  await apply("CREATE TABLE t AS SELECT current_setting('work_mem') AS v; SET app.flag = 'on';");
  await apply("INSERT INTO t VALUES (current_setting('app.flag', true));");

  expect(await sql("TABLE t")).toEqual([{ v: "77MB" }, { v: null }]);
});

test("a kept connection notices rows that left the history since it last read it", async () => {
  const { apply, marks } = await setUpPostgres();

  await apply(mark(1), { path: "a.sql" });
  await apply(mark(2), { path: "b.sql" });
  await apply("DELETE FROM _rollwright.history WHERE path = 'a.sql';");
  await apply(mark(1), { path: "a.sql" });
  await apply(mark(2), { path: "b.sql" });

  expect(await marks()).toEqual([1, 1, 2]);
});

test("an idle connection is closed before another is opened on its server", async () => {
  const { apply, target, proxy } = await setUpPostgres();
  const other = { ...target, database: await createDatabase() };

  for (const next of [target, other, target]) await apply("", { target: next });

  expect(proxy.peak).toBe(1);
});

test.runIf(PGBOUNCER).each([
  ["transaction", "FAILED NOTHING_APPLIED", /pooler in transaction/, []],
  ["statement", "FAILED NOTHING_APPLIED", /pooler in transaction or statement/, []],
  ["session", "DONE APPLIED", /applied/, [1]],
])("behind PgBouncer in %s mode a run is %s", async (mode, verdict, detail, expected) => {
  const { target, marks } = await postgres.createDatabase();
  const pooled = withSource(target, { host: "127.0.0.1", port: await startPgBouncer(mode) });
  const { apply, runner } = createHarness(pooled);
  await expect.poll(() => runner.listDatabases(pooled)).toBeDefined();

  expect(await apply(mark(1))).toMatchObject({ verdict, detail: expect.stringMatching(detail) });
  expect(await marks()).toEqual(expected);
});

test("a connection that is cut during the log-in is opened again", async () => {
  const { apply, proxy, marks } = await setUpPostgres();
  void proxy.failAt(/SCRAM-SHA-256/, "cut-before");

  expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
  expect(proxy.accepted).toBeGreaterThan(1);
  expect(await marks()).toEqual([1]);
});
