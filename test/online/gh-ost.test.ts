import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { withSource } from "../engines/harness.js";
import { createAuthority } from "../support/certificates.js";
import { folderWith } from "../support/cli.js";
import { MARIADB } from "../support/mariadb.js";
import { NOTHING, useOnlineServer } from "./fixture.js";

const ADD = "ALTER TABLE orders ADD extra int;";
const STAND_IN = new URL("./gh-ost-stand-in.js", import.meta.url);

describe.runIf(MARIADB)("a stand-in for gh-ost", () => {
  const server = useOnlineServer(Tool.GH_OST, [
    "--log-bin=binlog",
    "--binlog-format=ROW",
    "--performance-schema",
    "--performance-schema-instrument=wait/lock/metadata/sql/mdl=ON",
  ]);

  async function setUp(behaviour = "") {
    const launcher = `#!${process.execPath}\nimport(${JSON.stringify(STAND_IN)});\n`;
    const folder = folderWith({ "gh-ost": launcher, behaviour });
    const context = await server.setUp();
    chmodSync(join(folder, "gh-ost"), 0o700);
    vi.stubEnv("PATH", folder + delimiter + process.env.PATH);

    async function stopWhenHanging(reason: string, text = ADD) {
      const { stop, ended } = context.start(context.job(text));
      await expect.poll(context.logged).toContain("hanging");
      stop(reason);

      return ended;
    }

    const flags = () => JSON.parse(readFileSync(join(folder, "flags.json"), "utf8"));
    return { ...context, flags, stopWhenHanging };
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
      "panic-on-warnings": true,
    });
    expect(flags()).not.toHaveProperty("ssl-allow-insecure");
    expect(logged()).toContain("gh-ost: Copy: 100/100 100.0%");
    expect(await leftovers()).toEqual(NOTHING);

    expect((await apply(ADD)).verdict).toBe("DONE ALREADY_APPLIED");
    expect(await columns()).toEqual(["id", "amount", "note", "extra"]);
    expect(await column("SELECT COUNT(*) FROM orders")).toEqual([100]);
  });

  test.each([
    ["fail before the swap", "FAILED NOTHING_APPLIED", "FATAL told to fail"],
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

  test("is handed the CA, and refuses a wrong one", async () => {
    const { apply, paths } = await setUp();
    const other = await createAuthority("Another CA");

    async function confirmOwnership() {
      writeFileSync(paths.ca, other.cert);
      return true;
    }

    expect((await apply(ADD, { confirmOwnership })).detail).toMatch(/gh-ost failed.*certificate/);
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
