import { create } from "@bufbuild/protobuf";
import { onTestFinished } from "vitest";
import {
  connect,
  onCluster,
  withConnection,
} from "../../../engines/cockroachdb/open-connection.js";
import { query } from "../../../engines/kits/postgres-protocol/connection.js";
import { createTlsResolver } from "../../../engines/kits/tls/resolve-tls.js";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Source, Target } from "../../../runner/target.js";
import { uniqueName } from "../../support/postgres.js";
import { type EngineFixture, setUp } from "../harness.js";
import { type StandIn, startStandIn } from "./stand-in.js";

const SETTINGS = {
  connectMs: 60_000,
  resolveTls: createTlsResolver({ hosted: false, directories: [] }),
};

const SCHEMA = [
  "CREATE TABLE marks (value int)",
  "CREATE TABLE gate (id int PRIMARY KEY)",
  "INSERT INTO gate VALUES (1)",
  "CREATE PROCEDURE add_mark(v int) LANGUAGE SQL AS $$ INSERT INTO public.marks VALUES (v) $$",
];

export function sourceOf({ port }: StandIn): Source {
  const dataSource = create(DataSourceSchema, { host: "127.0.0.1", port, username: "root" });

  return { engine: Engine.COCKROACHDB, dataSource };
}

/** A stand-in that lasts for the calling test. */
export async function ownStandIn(...options: Parameters<typeof startStandIn>): Promise<StandIn> {
  const standIn = await startStandIn(...options);
  onTestFinished(() => standIn.close());

  return standIn;
}

function run(target: Target, sql: string) {
  return withConnection(target, SETTINGS, (connection) => query(connection, sql));
}

/** All of its SQL is CockroachDB's, so it serves for a real server too. */
export function fixtureOn(findSource: () => Promise<Source>): EngineFixture {
  const waitAtGate = "SELECT id FROM gate WHERE id = 1 FOR UPDATE;";

  return {
    async createDatabase() {
      const source = await findSource();
      const target = { ...source, database: uniqueName("rollwright_test") };
      const administer = (sql: string) =>
        onCluster(source, SETTINGS, async (connection) => void (await query(connection, sql)));

      await administer(`CREATE DATABASE ${target.database} TEMPLATE template0`);
      onTestFinished(() => administer(`DROP DATABASE ${target.database} CASCADE`));
      await withConnection(target, SETTINGS, async (connection) => {
        for (const sql of SCHEMA) await query(connection, sql);
      });

      return {
        target,
        marks: async () =>
          (await run(target, "SELECT value FROM marks ORDER BY 1")).map((row) => Number(row.value)),

        async closeGate() {
          const holder = await connect(target, SETTINGS);
          onTestFinished(() => holder.close());
          await query(holder, `BEGIN; ${waitAtGate}`);

          return async () => void (await query(holder, "COMMIT"));
        },

        async waitingAtGate() {
          const sql = `SELECT l.txn_id FROM crdb_internal.cluster_locks l
            WHERE database_name = '${target.database}' AND NOT granted`;

          return (await run(target, sql)).length;
        },
      };
    },
    mark: (value) => `INSERT INTO public.marks VALUES (${value});`,
    bareMark: (value) => `CALL add_mark(${value});`,
    waitAtGate,
    failing: { statement: "SELECT 1 / 0;", says: "division by zero (SQLSTATE 22012)" },
    stepwiseDirective: "-- rollwright:no-transaction",
    wire: {
      commit: /INSERT INTO \S+history.*'APPLIED'/s,
      inFlight: /INSERT.*'PARTIAL'/s,
      bare: /CALL add_mark/,
    },
  };
}

/** A database on a stand-in of the calling test's own, whose faults no other test meets. */
export async function setUpStandIn(timing?: Parameters<typeof setUp>[1], version?: string) {
  const standIn = await ownStandIn({ version });
  const fixture = fixtureOn(async () => sourceOf(standIn));
  const harness = await setUp(fixture, timing);
  const direct = { ...sourceOf(standIn), database: harness.target.database };

  return { ...harness, ...fixture, standIn, sql: (text: string) => run(direct, text) };
}
