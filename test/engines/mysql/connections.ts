import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { identifier } from "../../../engines/mysql/sql-text.js";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { createHarness, withSource } from "../harness.js";
import type { ServerFixture } from "./fixture.js";

/** The port of a loopback server that greets with these bytes. */
async function answering(greeting: string | Buffer) {
  const server = createServer((socket) => socket.on("error", () => undefined).end(greeting));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());

  return (server.address() as AddressInfo).port;
}

export function testConnections({ admin, targetOf, setUp, isMariadb }: ServerFixture): void {
  test("a superuser is warned about, and sees no system database", async () => {
    const { runner, target } = await setUp();

    const { version, warnings } = await runner.checkConnection(target);
    expect(version).toMatch(isMariadb ? /^[\d.]+-MariaDB$/ : /^[\d.]+$/);
    expect(warnings).toEqual([expect.stringContaining("superuser")]);

    const listed = (await runner.listDatabases(target)).databases.map(({ name }) => name);
    const all = (await admin("SHOW DATABASES")).map((row) => row.Database);
    expect(all.filter((name) => !listed.includes(name)).sort()).toEqual([
      "information_schema",
      "mysql",
      "performance_schema",
      "sys",
    ]);
  });

  test.each(["shop 日本", "a`b'c\"d/e\\f.g;", "x".repeat(64)])(
    "the database %s is changed by an account that has no other",
    async (name) => {
      const { target, marks } = await setUp(name);
      const username = `owner${name.length}`;
      const pattern = identifier(name.replace("\\", "\\\\"));
      await admin(
        `CREATE USER ${username} IDENTIFIED BY 'secret'; GRANT ALL ON ${pattern}.* TO ${username}`,
      );
      const owned = withSource(target, { username, password: "secret" });
      const { runner, apply } = createHarness(owned);
      const text = "SET NAMES latin1; CREATE TABLE t (a int); INSERT INTO marks VALUES (1);";

      expect((await runner.checkConnection(owned)).warnings).toEqual([]);
      expect((await runner.listDatabases(owned)).databases).toEqual([{ name }]);
      expect((await apply(text, { version: "1" })).verdict).toBe("DONE APPLIED");
      expect((await apply(text, { version: "1" })).verdict).toBe("DONE ALREADY_APPLIED");
      expect(await marks()).toEqual([1]);
    },
  );

  test("a run's session is found while its statement has an emoji", async () => {
    const { job, run, runner, target } = await setUp();
    const stop = new AbortController();
    const slow = job("DO SLEEP(600) + LENGTH('😀');", { signal: stop.signal });
    const end = run(slow);

    await expect
      .poll(async () => (await runner.describeSession(target, slow.id)).session?.query)
      .toContain("SLEEP(600)");
    stop.abort("cancel");
    expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
  });

  test("the holder of a table's lock is named, and waiting DDL is cancelled cleanly", async () => {
    const { job, run, runner, target, holdOpen } = await setUp();
    await holdOpen("SELECT * FROM marks");
    const stop = new AbortController();
    const blocked = job("ALTER TABLE marks ADD b int;", { signal: stop.signal });
    const end = run(blocked);

    await expect
      .poll(() => runner.describeSession(target, blocked.id), { interval: 200, timeout: 5_000 })
      .toMatchObject({ blockingSessions: [{ state: "idle in transaction" }] });
    stop.abort("cancel");

    expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
  });

  // MySQL makes itself a certificate.
  test.runIf(isMariadb)(
    "a server without TLS is never spoken to in plain text instead",
    async () => {
      const target = withSource(targetOf(""), { useSsl: true });

      await expect(createHarness(target).runner.checkConnection(target)).rejects.toMatchObject({
        reason: Reason.TLS_NOT_OFFERED,
      });
    },
  );

  test("a missing database, and a server of another kind, are named as such", async () => {
    const port = await answering("220 mail ready\r\n");
    const { apply } = createHarness(targetOf("missing"));

    expect((await apply("DO 1")).detail).toContain("no such database");
    expect((await apply("DO 1", { target: withSource(targetOf("a"), { port }) })).detail).toContain(
      "not a MySQL or MariaDB server",
    );
  });
}
