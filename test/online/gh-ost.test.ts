import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { withSource } from "../engines/harness.js";
import { MARIADB } from "../support/mariadb.js";
import { installGhOstStandIn, NOTHING, useOnlineServer } from "./fixture.js";

const ADD = "ALTER TABLE orders ADD extra int;";

describe.runIf(MARIADB)("a stand-in for gh-ost", () => {
  const server = useOnlineServer(Tool.GH_OST, [
    "--log-bin=binlog",
    "--binlog-format=ROW",
    "--performance-schema",
    "--performance-schema-instrument=wait/lock/metadata/sql/mdl=ON",
  ]);

  async function setUp(behaviour = "", timing = {}) {
    const context = await server.setUp({ timing });
    const folder = installGhOstStandIn(behaviour);

    async function stopWhenHanging(reason: string, text = ADD) {
      const { stop, ended } = context.start(context.job(text));
      await expect.poll(context.logged).toContain("hanging");
      stop(reason);

      return ended;
    }

    const flags = () => JSON.parse(readFileSync(join(folder, "flags.json"), "utf8"));
    return { ...context, folder, flags, stopWhenHanging };
  }

  test("is given its own server, the lock guard and the user's flags, and runs once", async () => {
    const { apply, flags, target, columns, column, leftovers, logged } = await setUp();

    expect(await apply(ADD, { flags: ["--chunk-size=500"] })).toMatchObject({
      verdict: "DONE APPLIED",
    });
    expect(flags()).toMatchObject({
      alter: "ADD extra int",
      "assume-master-host": `127.0.0.1:${target.dataSource.port}`,
      "cut-over-lock-timeout-seconds": "1",
      "default-retries": "11",
      "chunk-size": "500",
      "panic-on-warnings": "",
    });
    expect(flags()).not.toHaveProperty("ssl-allow-insecure");
    expect(logged()).toContain("gh-ost: Copied 100 of 100 rows (100%");
    expect(await leftovers()).toEqual(NOTHING);

    expect((await apply(ADD)).verdict).toBe("DONE ALREADY_APPLIED");
    expect(await columns()).toEqual(["id", "amount", "note", "extra"]);
    expect(await column("SELECT COUNT(*) FROM orders")).toEqual([100]);
  });

  test.each([
    ["fail before the swap", "FAILED NOTHING_APPLIED", "gh-ost failed: told to fail"],
    ["quit before the swap", "FAILED NOTHING_APPLIED", "swapped no table in"],
    ["fail after the swap", "DONE APPLIED", "applied"],
  ])("told to %s, the run is %s", async (behaviour, verdict, says) => {
    const { apply, leftovers } = await setUp(behaviour);

    expect(await apply(ADD)).toMatchObject({ verdict, detail: expect.stringContaining(says) });
    expect(await leftovers()).toEqual(NOTHING);
  });

  test.each([
    ["before the swap", "CANCELED NOTHING_APPLIED"],
    ["after the swap", "DONE APPLIED"],
  ])("canceled %s, the run is %s", async (point, verdict) => {
    const { stopWhenHanging, leftovers } = await setUp(`hang ${point}`);

    expect((await stopWhenHanging("cancel")).verdict).toBe(verdict);
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("a swap that was not recorded is found even by a retry without the option", async () => {
    const { stopWhenHanging, apply, marks, leftovers } = await setUp("hang after the swap");
    const text = `${ADD} INSERT INTO marks VALUES (1);`;
    await stopWhenHanging("lost", text);

    // Another file leaves the evidence alone.
    expect((await apply("SELECT 1", { version: "" })).verdict).toBe("DONE APPLIED");
    expect((await apply(text, { online: undefined })).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1]);
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("if somebody drops the evidence of a swap, the outcome is unknown", async () => {
    const { stopWhenHanging, apply, sql, leftovers } = await setUp("hang after the swap");
    await stopWhenHanging("lost");
    await sql(`DROP TABLE ${(await leftovers()).tables.find((name) => name.endsWith("_del"))}`);

    expect((await apply(ADD)).verdict).toBe("FAILED UNKNOWN");
    expect((await apply(ADD, { resolution: Resolution.ASSUME_APPLIED })).verdict).toBe(
      "DONE APPLIED",
    );
    expect(await leftovers()).toEqual(NOTHING);
  });

  test.each([
    ["DELETE FROM COPY WHERE id = 7", "the copy lacks a row (rows that differ: 1)"],
    ["DELETE FROM orders WHERE id < 3", "has a row that the table lacks (rows that differ: 2)"],
    ["UPDATE COPY SET note = UPPER(note) WHERE id = 7", "a wrong value in the column note"],
    ["UPDATE COPY SET note = NULL WHERE id = 7", "a wrong value in the column note"],
    ["ALTER TABLE orders ADD late int", "the table or its triggers were changed during the copy"],
  ])("may not swap after %s", async (damage, says) => {
    const { apply, leftovers, columns } = await setUp(`then ${damage}`);

    expect(await apply(ADD)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining(says),
    });
    expect(await columns()).not.toContain("extra");
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("may swap once a row that lagged has arrived", async () => {
    const { apply, folder, logged, column } = await setUp("lag");
    const selects = async () =>
      Number((await server.admin("SHOW GLOBAL STATUS LIKE 'Com_set_option'"))[0].Value);

    const ended = apply(ADD);
    await expect.poll(logged).toContain("Comparing the copy");
    // Each look at the tables sets an isolation level, so the row has been found and rechecked.
    await expect.poll(selects).toBeGreaterThan((await selects()) + 1);
    writeFileSync(join(folder, "catch-up"), "");

    expect((await ended).verdict).toBe("DONE APPLIED");
    expect(await column("SELECT amount FROM orders WHERE id = 1")).toEqual([1]);
  });

  test("when it stops making progress there is a warning, and then it is stopped", async () => {
    const { apply, log, leftovers } = await setUp("hang before the swap", { silenceMs: 300 });

    expect(await apply(ADD)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringMatching(
        /no progress for \d+ s, so it was stopped. It last said: hanging/,
      ),
    });
    expect(log.find((entry) => entry.isWarning)?.message).toContain("gh-ost has made no progress");
    expect(await leftovers()).toEqual(NOTHING);
  });

  test("is not started where it would weaken TLS, or could not work", async () => {
    const { apply, target, sql } = await setUp();
    const unnamed = withSource(target, { skipTlsNameCheck: true });
    expect((await apply(ADD, { target: unnamed })).detail).toContain("skip_tls_name_check");

    await sql("CREATE TABLE items (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES gate (id))");
    expect((await apply("ALTER TABLE items ADD a int")).detail).toContain("support foreign keys");

    await sql("SET GLOBAL binlog_row_image = MINIMAL");
    const { detail } = await apply(ADD);
    await sql("SET GLOBAL binlog_row_image = FULL");
    expect(detail).toContain("binlog_row_image=FULL");
  });
});
