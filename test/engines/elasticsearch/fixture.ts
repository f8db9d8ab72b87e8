import { create } from "@bufbuild/protobuf";
import { expect, onTestFinished } from "vitest";
import { DATABASE, HISTORY_INDEX } from "../../../engines/elasticsearch/definition.js";
import { listAt, numberAt } from "../../../engines/elasticsearch/json.js";
import { connect } from "../../../engines/elasticsearch/open-connection.js";
import { createTlsResolver } from "../../../engines/kits/tls/resolve-tls.js";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Timing } from "../../../runner/engine.js";
import type { Source, Target } from "../../../runner/target.js";
import { createHarness, type EngineFixture, IMPATIENT, type TestDatabase } from "../harness.js";
import { type StandInOptions, startStandIn } from "./stand-in.js";

const MARKS = "rollwright_test_marks";

export const SHEETS: Omit<EngineFixture, "createDatabase"> = {
  mark: (value) => `POST /${MARKS}/_doc?refresh=true\n{"value": ${value}}`,
  bareMark: (value) => `POST /${MARKS}/_doc?refresh=true\n{"value": ${value}, "bare": true}`,
  waitAtGate: "POST /gate/_update_by_query",
  failing: {
    statement: 'PUT /rollwright_test_missing/_mapping\n{"properties": {}}',
    says: "index_not_found_exception: no such index [rollwright_test_missing]",
  },
  stepwiseDirective: "# each request is a step",
  wire: { commit: /"state":"APPLIED"/, inFlight: /"in_flight_line"/, bare: /"bare"/ },
};

/** A stand-in that lasts for the calling test. */
export async function createCluster(options: StandInOptions = {}) {
  const standIn = await startStandIn(options);
  onTestFinished(() => standIn.close());

  const { data, tasks, port } = standIn;
  const marks = data.create(MARKS);
  data.create("gate");

  const target: Target = {
    engine: options.product?.startsWith("opensearch") ? Engine.OPENSEARCH : Engine.ELASTICSEARCH,
    dataSource: create(DataSourceSchema, { host: "127.0.0.1", port, ...options.account }),
    database: DATABASE,
  };
  const database: TestDatabase = {
    target,
    marks: async () => Array.from(marks.documents.values(), ({ _source }) => _source.value).sort(),
    waitingAtGate: async () => tasks.waiting,

    async closeGate() {
      const open = tasks.closeGate();
      return async () => open();
    },
  };

  return { ...standIn, ...database };
}

export async function setUpCluster(options?: StandInOptions, timing?: Partial<Timing>) {
  const cluster = await createCluster(options);

  /** The requests of sheets, without Rollwright's own. */
  const sent = () =>
    cluster.received.filter(({ headers }) => headers["x-opaque-id"] !== "rollwright");

  return { ...cluster, ...createHarness(cluster.target, timing), sent };
}

/** A cluster has one history, so this takes only a server that has none, and removes it afterwards. */
export async function borrowServer(source: Source): Promise<TestDatabase> {
  const resolveTls = createTlsResolver({ hosted: false, directories: [] });
  const timing = { ...IMPATIENT, connectMs: 30_000, cancelMs: 0 };
  const cluster = await connect(source, { ...timing, resolveTls });
  onTestFinished(() => cluster.close());

  const history = await cluster.ask("HEAD", `/${HISTORY_INDEX}`);
  expect(history.status, `the server must not have an index ${HISTORY_INDEX}`).toBe(404);
  expect((await cluster.ask("PUT", `/${MARKS}`)).status).toBe(200);

  onTestFinished(async () => {
    for (const index of [MARKS, HISTORY_INDEX]) await cluster.ask("DELETE", `/${index}`);
  });

  async function marks(): Promise<number[]> {
    await cluster.ask("POST", `/${MARKS}/_refresh`);
    const { json } = await cluster.ask("POST", `/${MARKS}/_search`, { size: 100 });

    return listAt(json, "hits", "hits")
      .map((hit) => numberAt(hit, "_source", "value"))
      .sort();
  }

  const noGate = () => Promise.reject(new Error("only the stand-in can hold a request"));
  const target = { ...source, database: DATABASE };
  return { target, marks, closeGate: noGate, waitingAtGate: noGate };
}
