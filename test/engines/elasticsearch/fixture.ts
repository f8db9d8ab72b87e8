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
import { emptyOpenSearch } from "../../support/opensearch.js";
import {
  createHarness,
  type EngineFixture,
  IMPATIENT,
  type TestDatabase,
  withSource,
} from "../harness.js";
import { type ProxyOptions, startProxy } from "./proxy.js";

const MARKS = "rollwright_test_marks";

export const NUMBERS = { mappings: { properties: { n: { type: "long" } } } };
export const ELASTICSEARCH = { elasticsearch: { number: "8.15.3", build_flavor: "default" } };

export const zeros = (count: number) => Array(count).fill({ n: 0 });

export const reindex = (from: string, to: string, query = "") =>
  `POST _reindex${query}\n{"source": {"index": "${from}"}, "dest": {"index": "${to}"}}`;

export const SHEETS: Omit<EngineFixture, "createDatabase"> = {
  mark: (value) => `POST /${MARKS}/_doc?refresh=true\n{"value": ${value}}`,
  bareMark: (value) => `POST /${MARKS}/_doc?refresh=true\n{"value": ${value}, "bare": true}`,
  // While the gate has documents, the throttle holds this back after the first of them.
  waitAtGate:
    "POST /gate/_update_by_query?scroll_size=1&requests_per_second=0.001&conflicts=proceed",
  failing: {
    statement: 'PUT /rollwright_test_missing/_mapping\n{"properties": {}}',
    says: "index_not_found_exception: no such index [rollwright_test_missing]",
  },
  stepwiseDirective: "# each request is a step",
  wire: { commit: /"state":"APPLIED"/, inFlight: /"in_flight_line"/, bare: /"bare"/ },
};

/** The shared server, emptied. */
export async function createCluster() {
  const server = await emptyOpenSearch();
  const { call, has, documents, fill, batchTasks, unthrottle, port } = server;

  const target: Target = {
    engine: Engine.OPENSEARCH,
    dataSource: create(DataSourceSchema, { host: "127.0.0.1", port }),
    database: DATABASE,
  };
  const database: TestDatabase = {
    target,
    marks: async () =>
      ((await has(MARKS)) ? await documents(MARKS) : []).map(({ value }) => value).sort(),

    // Only after its first write is a request sure to be held.
    waitingAtGate: async () =>
      (await batchTasks()).filter(({ status }) => status?.updated > 0).length,

    async closeGate() {
      await fill("gate", zeros(2));

      return async () => {
        await call("POST gate/_refresh");
        await call("POST gate/_delete_by_query?refresh=true&q=*");
        await unthrottle();
      };
    },
  };

  return { ...server, ...database };
}

export async function createProxiedCluster(options: ProxyOptions = {}) {
  const cluster = await createCluster();
  const proxy = await startProxy(cluster.port, options);
  const target = withSource(cluster.target, { port: proxy.port, ...options.account });

  return { ...cluster, ...proxy, target };
}

export async function setUpCluster(options?: ProxyOptions, timing?: Partial<Timing>) {
  const cluster = await createProxiedCluster(options);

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

  const noGate = () => Promise.reject(new Error("a borrowed server has no gate"));
  const target = { ...source, database: DATABASE };
  return { target, marks, closeGate: noGate, waitingAtGate: noGate };
}
