import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { migrationLock } from "../../engines/mysql/lock.js";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import { TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import { takeover, withSource } from "../engines/harness.js";
import { MARIADB } from "../support/mariadb.js";
import { startTcpProxy } from "../support/tcp-proxy.js";
import { NOTHING, PASSWORD, PT, useOnlineServer } from "./fixture.js";

const ADD = "ALTER TABLE orders ADD extra int;";
const SLOWLY = ["--chunk-size=10", "--chunk-size-limit=1", "--sleep=600"];

describe.runIf(MARIADB && PT)("stopping pt-online-schema-change", () => {
  const { setUp, targetOf } = useOnlineServer(Tool.PT_ONLINE_SCHEMA_CHANGE);

  async function startCopying() {
    const context = await setUp();
    const migration = context.job(ADD, { flags: SLOWLY });
    const running = context.start(migration);
    await expect.poll(context.logged).toContain("Copying approximately");

    const online = { tool: Tool.PT_ONLINE_SCHEMA_CHANGE, flags: [] };
    return { ...context, ...running, next: takeover(migration, { online }) };
  }

  test("a cancel leaves nothing, and until then the secrets are in private files only", async () => {
    const { stop, ended, leftovers, temporary, columns, logged } = await startCopying();
    const { triggers, processes, files } = await leftovers();
    const folder = join(temporary, files[0]);
    const shown = ["cmdline", "environ"].map((part) =>
      readFileSync(`/proc/${processes[0]}/${part}`, "utf8"),
    );

    expect(triggers).toHaveLength(3);
    expect(statSync(folder).mode & 0o777).toBe(0o700);
    expect(readdirSync(folder).map((file) => statSync(join(folder, file)).mode & 0o777)).toEqual(
      Array(6).fill(0o600),
    );
    expect(shown[0]).toContain("--no-version-check");
    expect(shown[0]).not.toContain(PASSWORD.slice(1, 8));
    expect(shown[1].match(/\w+(?==)/g)?.sort()).toEqual(["HOME", "PATH", "PERL_UNICODE", "TMPDIR"]);

    stop("cancel");
    expect((await ended).verdict).toBe("CANCELED NOTHING_APPLIED");
    expect(await leftovers()).toEqual(NOTHING);
    expect(await columns()).not.toContain("extra");
    expect(
      logged()
        .match(/(?<=Dropped the )\w+/g)
        ?.join(),
    ).toBe("trigger,trigger,trigger,table,table");
  });

  test("the clean-up waits for a transaction, and writes succeed all the while", async () => {
    const { stop, ended, leftovers, holdOpen, sql, logged } = await startCopying();
    const commit = await holdOpen("UPDATE orders SET amount = 0 WHERE id = 100");

    stop("cancel");
    await expect.poll(logged).toMatch(/DROP TRIGGER .*Lock wait timeout.*Retry 1/);
    await sql("INSERT INTO orders VALUES (101, 1, '')");
    await commit();

    expect((await ended).verdict).toBe("CANCELED NOTHING_APPLIED");
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("a trigger that still waits for its lock is not made after the cancel", async () => {
    const { job, start, holdOpen, column, sql, leftovers } = await setUp();
    const commit = await holdOpen("SELECT * FROM orders");
    const waiting = () =>
      column("SELECT id FROM information_schema.processlist WHERE info LIKE 'CREATE TRIGGER%'");
    const { stop, ended } = start(job(ADD, { lockGuard: { timeoutMs: 0, retries: 0 } }));
    await expect.poll(waiting).toHaveLength(1);

    stop("cancel");
    expect((await ended).verdict).toBe("CANCELED NOTHING_APPLIED");
    expect(await waiting()).toEqual([]);
    await commit();
    await sql("INSERT INTO orders VALUES (101, 1, '')");
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("a hand-back cleans up, and the next replica starts again", async () => {
    const { stop, ended, leftovers, run, next } = await startCopying();

    stop("hand-back");
    expect((await ended).verdict).toBe("released");
    expect(await leftovers()).toEqual(NOTHING);
    expect((await run(next)).verdict).toBe("DONE APPLIED");
  });

  test("a lost lease stops the tool, and the next owner removes only what is ours", async () => {
    const { stop, ended, leftovers, run, next, sql } = await startCopying();

    stop("lost");
    expect((await ended).verdict).toBe("released");
    expect(await leftovers()).toMatchObject({ processes: [], files: [], triggers: { length: 3 } });

    await sql(`CREATE TABLE _orders_new (value int);
      CREATE TRIGGER pt_osc_other AFTER INSERT ON marks FOR EACH ROW INSERT INTO _orders_new VALUES (1)`);
    const settleOnly = { status: TaskRun_Status.CANCELED, reason: "canceled" } as const;

    expect((await run({ ...next, settleOnly })).verdict).toBe("CANCELED NOTHING_APPLIED");
    expect(await leftovers()).toEqual({
      ...NOTHING,
      triggers: ["pt_osc_other"],
      tables: ["_orders_new"],
    });
  });

  test("when our own session is ended, the tool is stopped and the copy begins anew", async () => {
    const { sql, leftovers, logged, stop, ended } = await startCopying();
    const { processes } = await leftovers();
    const lock = migrationLock((await sql("SELECT DATABASE() AS name"))[0].name);

    await sql(`KILL CONNECTION ${(await sql(`SELECT IS_USED_LOCK(${lock}) AS id`))[0].id}`);
    await expect.poll(() => logged().match(/Copying approximately/g)).toHaveLength(2);
    expect((await leftovers()).processes).not.toContain(processes[0]);

    stop("cancel");
    expect((await ended).verdict).toBe("CANCELED NOTHING_APPLIED");
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("a swap whose reply is lost is found on the target, and not repeated", async () => {
    const { apply, target, columns, leftovers, logged } = await setUp();
    const plain = targetOf(target.database);
    const proxy = await startTcpProxy(plain.dataSource.port, plain.dataSource.host);
    void proxy.failAt(/RENAME TABLE/, "cut-after");

    const end = await apply(ADD, { target: withSource(plain, { port: proxy.port }) });
    await proxy.close();

    expect(end.verdict).toBe("DONE APPLIED");
    expect(logged()).toContain("had swapped its table");
    expect(await columns()).toEqual(["id", "amount", "note", "extra"]);
    expect(await leftovers()).toEqual(NOTHING);
  });
});
