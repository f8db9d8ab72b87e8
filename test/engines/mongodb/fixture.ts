import { randomBytes } from "node:crypto";
import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { onTestFinished } from "vitest";
import { createTlsResolver } from "../../../engines/kits/tls/resolve-tls.js";
import type { Connection } from "../../../engines/mongodb/connection.js";
import { withConnection } from "../../../engines/mongodb/open-connection.js";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Source } from "../../../runner/target.js";
import type { EngineFixture, TestDatabase } from "../harness.js";
import { ACCOUNT, type StandIn, startStandIn } from "./stand-in.js";

export const SHEETS = {
  mark: (value: number) => `{"insert": "marks", "documents": [{"value": ${value}}]}`,
  bareMark: (value: number) => `{"insert": "marks", "documents": [{"value": ${value}, "bare": 1}]}`,
  waitAtGate: '{"update": "gate", "updates": [{"q": {"_id": 1}, "u": {"$set": {"passed": true}}}]}',
  // Its error comes inside an `ok: 1`.
  failing: { statement: '{"insert": "taken", "documents": [{"_id": 1}]}', says: "duplicate key" },
  stepwiseDirective: "// Each command is a step.",
  wire: { commit: /APPLIED/, inFlight: /in_flight_line/, bare: /bare\0/ },
} satisfies Omit<EngineFixture, "createDatabase">;

export type SourceValues = MessageInitShape<typeof DataSourceSchema>;

export function sourceOf({ port }: Pick<StandIn, "port">, values: SourceValues = {}): Source {
  const account = { username: ACCOUNT.user, password: ACCOUNT.password };
  const dataSource = { host: "127.0.0.1", port, ...account, ...values } as SourceValues;

  return { engine: Engine.MONGODB, dataSource: create(DataSourceSchema, dataSource) };
}

/** One that lasts for the calling test. */
export async function standInForTest(options?: Parameters<typeof startStandIn>[0]) {
  const standIn = await startStandIn(options);
  onTestFinished(() => standIn.close());

  return standIn;
}

/** A database that lasts for the calling test. Only a stand-in has a gate. */
export async function createDatabase(source: Source, standIn?: StandIn): Promise<TestDatabase> {
  const database = `rollwright_test_${randomBytes(6).toString("hex")}`;
  const resolveTls = createTlsResolver({ hosted: false, directories: [] });
  const use = <Result>(work: (connection: Connection) => Promise<Result>) =>
    withConnection(source, { connectMs: 30_000, resolveTls }, work);

  await use((connection) =>
    connection.send(database, { insert: "taken", documents: [{ _id: 1 }] }),
  );
  onTestFinished(() =>
    use(async (connection) => {
      for (const { name } of await connection.list(database, { listCollections: 1 })) {
        await connection.send(database, { drop: name });
      }
    }),
  );

  return {
    target: { ...source, database },
    waitingAtGate: async () => standIn?.waitingAtGate(database).length ?? 0,

    async marks() {
      const marks = await use((connection) => connection.list(database, { find: "marks" }));
      return marks.map(({ value }) => value).sort((a, b) => a - b);
    },

    async closeGate() {
      if (!standIn) throw new Error("a real server has no gate");

      standIn.closedGates.add(database);
      return async () => standIn.openGate(database);
    },
  };
}
