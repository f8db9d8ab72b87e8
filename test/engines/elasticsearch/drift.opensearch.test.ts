import { describe, expect, test } from "vitest";
import { compareSchemas } from "../../../runner/schema/compare.js";
import { parseSchema } from "../../../runner/schema/snapshot.js";
import { OPENSEARCH } from "../../support/opensearch.js";
import { setUpCluster } from "./fixture.js";
import { refusal } from "./proxy.js";

const filterOn = (value) => ({
  request_processors: [{ filter_query: { query: { term: { value } } } }],
});
const fieldsOf = (...names) => ({
  properties: Object.fromEntries(names.map((name) => [name, { type: "keyword" }])),
});
const streamTemplate = (...names) => ({
  index_patterns: ["events"],
  data_stream: {},
  template: { mappings: fieldsOf(...names) },
});

const SHEET = `
  PUT shop
  {"settings": {"refresh_interval": "5s", "index.search.default_pipeline": "public"},
   "mappings": {"properties": {"by": {"properties": {"id": {"type": "long", "index": false}}}}}}
  PUT shop/_alias/current
  PUT _index_template/events
  ${JSON.stringify(streamTemplate("kind"))}
  PUT _data_stream/events
  PUT _component_template/built-in
  {"template": {}, "_meta": {"managed": true}}
  PUT _ingest/pipeline/tidy
  {"processors": []}
  PUT _search/pipeline/public
  ${JSON.stringify(filterOn(1))}
  PUT _scripts/one
  {"script": {"lang": "painless", "source": "1"}}
  PUT .internal
  PUT security-auditlog-2026.01.31
  PUT logs-000001
  {"aliases": {"logs": {"is_write_index": true}}}`;

async function setUp(sheet = SHEET) {
  const cluster = await setUpCluster();
  const { runner, target, apply } = cluster;
  const read = async (format = 2) => parseSchema((await runner.readSchema(target, format)).content);
  expect((await apply(sheet)).verdict).toBe("DONE APPLIED");

  /** The objects in which these requests, sent by hand, show as drift. */
  async function driftAfter(...requests: [line: string, body?: object][]) {
    const before = await read();
    for (const request of requests) await cluster.call(...request);

    return compareSchemas(before, await read()).map(({ kind, name }) => `${kind} ${name}`);
  }

  return { ...cluster, read, driftAfter };
}

describe.runIf(OPENSEARCH)("the schema", () => {
  test("keeps its text in format 1", async () => {
    const { read } = await setUp();

    expect((await read(1)).map((each) => Object.values(each).join(" "))).toEqual([
      "alias current of shop {}",
      'data stream events {"template":"events"}',
      'index template events {"composed_of":[],"data_stream":{"timestamp_field":{"name":"@timestamp"}},"index_patterns":["events"],"template":{"mappings":{"properties":{"kind":{"type":"keyword"}}}}}',
      'alias logs of logs-000001 {"is_write_index":true}',
      'index logs-000001 {"mappings":{},"settings":{"index.number_of_replicas":"1","index.number_of_shards":"1"}}',
      'index shop {"mappings":{},"settings":{"index.number_of_replicas":"1","index.number_of_shards":"1","index.refresh_interval":"5s"}}',
      "field shop.by {}",
      'field shop.by.id {"index":false,"type":"long"}',
      'pipeline tidy {"processors":[]}',
    ]);
  });

  test("shows each change by hand", async () => {
    const { driftAfter } = await setUp();
    const changes: [string, object, string][] = [
      ["PUT _scripts/one", { script: { lang: "painless", source: "2" } }, "stored script one"],
      ["PUT _search/pipeline/public", filterOn(2), "search pipeline public"],
      ["PUT shop/_settings", { "index.search.default_pipeline": "_none" }, "index shop"],
      ["PUT events/_mapping", fieldsOf("extra"), "field events.extra"],
      ["PUT events/_settings", { refresh_interval: "9s" }, "index events"],
      ["PUT logs/_mapping", fieldsOf("extra"), "field logs-*.extra"],
      ["PUT logs-000001/_alias/more", {}, "alias more of logs-*"],
      ["PUT orders-202601", {}, "index orders-202601"],
    ];

    for (const [line, body, object] of changes) {
      expect.soft(await driftAfter([line, body]), line).toEqual([object]);
    }
  });

  test("is the same after rollovers and retention, even once a template has grown", async () => {
    const seriesTemplate = { settings: { refresh_interval: "3s" }, mappings: fieldsOf("added") };
    const { driftAfter } = await setUp(`${SHEET}
      PUT plain-000009\n{"aliases": {"plain": {}}}
      PUT short-1\n{"aliases": {"short": {"is_write_index": true}}}
      PUT <dated-{now/d}-000001>\n{"aliases": {"dated": {}}}
      PUT _index_template/events\n${JSON.stringify(streamTemplate("kind", "added"))}
      PUT _index_template/logs\n${JSON.stringify({ index_patterns: ["logs-*"], template: seriesTemplate })}`);

    for (const name of ["logs", "plain", "short", "dated", "events"]) {
      expect.soft(await driftAfter([`POST ${name}/_rollover`]), name).toEqual([]);
    }
    expect(await driftAfter(["DELETE logs-000001"], ["DELETE .ds-events-000001"])).toEqual([]);
  });

  test("is read even if a template would fail at the next rollover", async () => {
    const template = { aliases: { logs: { is_write_index: true } } };
    const { read } = await setUp(`PUT logs-000001\n${JSON.stringify(template)}
      PUT logs-000002
      PUT _index_template/logs\n${JSON.stringify({ index_patterns: ["logs-*"], template })}`);

    expect((await read()).map(({ name }) => name)).toContain("logs-*");
  });

  test("says so if the account may not read search pipelines", async () => {
    const { runner, target, answerOnce } = await setUp("PUT a");
    answerOnce(/^GET \/_search\/pipeline/, refusal(403, "security_exception"));

    expect((await runner.readSchema(target, 2)).incomplete).toEqual(["search pipeline *"]);
  });
});
