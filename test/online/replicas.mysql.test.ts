import { describe, expect, onTestFinished, test } from "vitest";
import { mysqlQuery } from "../support/mariadb.js";
import { startTcpProxy } from "../support/tcp-proxy.js";
import { fill, GH_OST, PT_OSC, setUpMysql, sourceOf } from "./real-tools.js";

const ADD = "ALTER TABLE t ADD c int";
const ROWS = 1_000;

for (const tool of [PT_OSC, GH_OST]) {
  describe.runIf(tool.isPresent)(`${tool.name} and a replica`, () => {
    /** A warning comes after 3 s without progress. */
    async function setUp() {
      const context = await setUpMysql(tool, { silenceMs: 1_000 });
      const { sql, column, replica, workTables } = context;
      await sql(`CREATE TABLE t (id int PRIMARY KEY); ${fill("t", "n", ROWS)}; ANALYZE TABLE t`);
      await replica.catchUp();

      async function copied() {
        const copy = (await workTables()).find((name) => name.endsWith("_gho"));
        const counting = column(`SELECT COUNT(*) FROM ${copy}`);

        // The copy comes and goes while the change is prepared.
        return (await counting.catch(() => [0]))[0];
      }

      const onReplica = (text: string) => mysqlQuery(replica, context.database, text);
      onTestFinished(async () => void (await onReplica("START REPLICA")));

      return { ...context, copied, onReplica };
    }

    test("the copy pauses while the replica lags, and goes on when it has caught up", async () => {
      const { apply, replica, copied, onReplica, logged, warnings, connect } = await setUp();
      const lag = tool === GH_OST ? "--max-lag-millis=1000" : "--max-lag=1";

      // A locked row in the middle keeps the copy from ending before the replica falls behind.
      const keeper = await connect();
      const replicas = [sourceOf(replica, "reader")];
      const ended = apply(ADD, {
        replicas,
        flags: ["--chunk-size=10", lag, ...tool.slowly.slice(1)],
      });
      await expect.poll(logged).toContain(tool.started);
      await keeper.query(`BEGIN; SELECT * FROM t WHERE id = ${ROWS / 2} FOR UPDATE`);

      await expect.poll(copied).toBeGreaterThan(0);
      await onReplica("STOP REPLICA SQL_THREAD");
      await expect.poll(logged).toMatch(/Pausing the copy: .* reader is [\d.]+ s behind/);
      await keeper.query("COMMIT");

      await expect
        .poll(() => warnings().join())
        .toMatch(/no progress .* reader is [\d.]+ s behind/);
      expect(await copied()).toBeLessThan(ROWS);

      await onReplica("START REPLICA");
      expect(await ended).toMatchObject({ verdict: "DONE APPLIED" });
      expect(logged()).toContain("The replicas have caught up");

      await replica.catchUp();
      expect(await onReplica("SELECT c FROM t")).toHaveLength(ROWS);
    });

    test("a replica out of reach is refused at the start, and waited for later", async () => {
      const { apply, replica, copied, onReplica, logged, warnings } = await setUp();
      const proxy = await startTcpProxy(replica.port);
      onTestFinished(() => proxy.close());
      const replicas = [sourceOf({ ...replica, port: proxy.port }, "reader")];

      proxy.admit = "refuse";
      expect(await apply(ADD, { replicas })).toMatchObject({
        verdict: "FAILED NOTHING_APPLIED",
        detail: expect.stringContaining("data source reader cannot be asked for its lag"),
      });

      proxy.admit = "pass";
      await onReplica("STOP REPLICA SQL_THREAD");
      const ended = apply(ADD, { replicas });
      await expect.poll(logged).toContain("Altering t through");
      proxy.admit = "refuse";
      proxy.cut();
      await onReplica("START REPLICA");

      await expect
        .poll(() => warnings().join())
        .toMatch(/no progress .* cannot be asked for its lag/);
      expect(await copied()).toBe(0);

      proxy.admit = "pass";
      expect(await ended).toMatchObject({ verdict: "DONE APPLIED" });
    });

    test("a replica that is not a data source gets a warning", async () => {
      const { apply, warnings } = await setUp();

      expect(await apply(ADD)).toMatchObject({ verdict: "DONE APPLIED" });
      expect(warnings().join()).toContain("has more replicas (1) than the instance has read-only");
    });
  });
}
