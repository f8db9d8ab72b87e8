import { create } from "@bufbuild/protobuf";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Target } from "../../../runner/target.js";
import { cluster, connect, createDatabase, query } from "../../support/postgres.js";
import { type EngineFixture, setUp } from "../harness.js";

export function postgresTarget(database: string): Target {
  return { engine: Engine.POSTGRES, dataSource: create(DataSourceSchema, cluster()), database };
}

export const postgres: EngineFixture = {
  async createDatabase() {
    const name = await createDatabase();
    await query(name, "CREATE TABLE marks (value int); CREATE TABLE gate ()");

    return {
      target: postgresTarget(name),
      marks: async () => (await query(name, "TABLE marks ORDER BY 1")).map((row) => row.value),
      async closeGate() {
        const keeper = await connect(name);
        await keeper.query("BEGIN; LOCK gate");
        return async () => void (await keeper.query("COMMIT"));
      },
      async waitingAtGate() {
        const sql = `SELECT FROM pg_stat_activity WHERE datname = $1 AND wait_event_type = 'Lock'`;
        return (await query("postgres", sql, [name])).length;
      },
    };
  },
  mark: (value) => `INSERT INTO public.marks VALUES (${value});`,
  bareMark: (value) => `DO $bare$ BEGIN INSERT INTO marks VALUES (${value}); COMMIT; END $bare$;`,
  waitAtGate: "SELECT FROM gate;",
  failing: { statement: "SELECT 1 / 0;", says: "division by zero (SQLSTATE 22012)" },
  stepwiseDirective: "-- rollwright:no-transaction",
  wire: {
    commit: /INSERT INTO _rollwright.*'APPLIED'/s,
    inFlight: /INSERT.*'PARTIAL'/s,
    bare: /\$bare\$/,
  },
};

export async function setUpPostgres() {
  const harness = await setUp(postgres);
  const sql = (text: string) => query(harness.target.database, text);
  const value = async (text: string) => Object.values((await sql(text))[0] ?? {})[0];

  return { ...harness, sql, value };
}
