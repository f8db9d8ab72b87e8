// The real tools on Oracle's MySQL.
import { randomUUID } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { onTestFinished } from "vitest";
import { findProgram } from "../../engines/mysql/online/tool-process.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import type { Timing } from "../../runner/engine.js";
import { createHarness, type JobOptions } from "../engines/harness.js";
import { mysqlConnect, mysqlQuery } from "../support/mariadb.js";
import { MYSQL, sharedMysql } from "../support/mysql.js";
import type { Cluster } from "../support/throwaway-cluster.js";
import { PT } from "./fixture.js";

/** No package has gh-ost, so its tests are skipped without it even in CI. */
const hasGhOst = Boolean(await findProgram("gh-ost"));
if (!hasGhOst) process.stderr.write("Skipping some tests. gh-ost is not on the PATH.\n");

export const GH_OST = {
  name: "gh-ost",
  tool: Tool.GH_OST,
  isPresent: Boolean(MYSQL && hasGhOst),
  /** It logs this once it follows the table's writes. */
  started: "Ghost table is",
  slowly: ["--chunk-size=20", "--nice-ratio=5"],
};
export const PT_OSC = {
  name: "pt-online-schema-change",
  tool: Tool.PT_ONLINE_SCHEMA_CHANGE,
  isPresent: Boolean(MYSQL && PT),
  started: "Copying approximately",
  slowly: ["--chunk-size=20", "--sleep=0.1"],
};

export function sourceOf({ host, port, username, password }: Cluster, id = "") {
  return create(DataSourceSchema, { id, host, port, username, password });
}

/** Inserts `columns` for each `n` from 1 to `count`. */
export function fill(table: string, columns: string, count: number): string {
  return `SET cte_max_recursion_depth = ${count}; INSERT INTO ${table}
    WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < ${count}) SELECT ${columns} FROM s`;
}

export async function setUpMysql(
  { tool }: { tool: Tool },
  timing: Partial<Timing> = {},
  own?: Cluster,
) {
  const { primary, replica } = own ? { primary: own, replica: undefined } : await sharedMysql();
  const database = `online_${randomUUID().slice(0, 8)}`;
  await mysqlQuery(primary, undefined, `CREATE DATABASE ${database}`);

  const target = { engine: Engine.MYSQL, dataSource: sourceOf(primary), database };
  const harness = createHarness(target, timing);
  const sql = (text: string) => mysqlQuery(primary, database, text);
  const column = async (text: string) => (await sql(text)).map((row) => Object.values(row)[0]);

  function apply(text: string, { flags = [], ...rest }: JobOptions & { flags?: string[] } = {}) {
    const stop = new AbortController();
    const lockGuard = { timeoutMs: 3_000, retries: 10 };
    const ended = harness.apply(text, {
      online: { tool, flags },
      lockGuard,
      signal: stop.signal,
      ...rest,
    });
    onTestFinished(async () => {
      stop.abort("cancel");
      await ended;
    });

    return ended;
  }

  async function setGlobal(name: string, value: string) {
    const [before] = await column(`SELECT @@global.${name}`);
    onTestFinished(async () => {
      await sql(`SET GLOBAL ${name} = ${typeof before === "string" ? `'${before}'` : before}`);
    });
    await sql(`SET GLOBAL ${name} = ${value}`);
  }

  async function connect() {
    const connection = await mysqlConnect(primary, database);
    onTestFinished(() => connection.end());

    return connection;
  }

  return {
    ...harness,
    ...{ target, replica, database, sql, column, apply, setGlobal, connect },
    warnings: () => harness.log.filter((entry) => entry.isWarning).map((entry) => entry.message),
    workTables: async () =>
      (await column("SHOW TABLES")).filter((name) => /_[0-9a-f]{24}_/.test(name)),
    definition: async (table: string) =>
      (await sql(`SHOW CREATE TABLE ${table}`))[0]["Create Table"],
  };
}
