import { expect, test } from "vitest";
import { setUpCluster } from "./fixture.js";
import { error, NUMBERS, ok, PATIENT, REINDEX } from "./samples.js";
import type { Answer } from "./stand-in-data.js";

const STREAM = { name: "a", applied_to_data_stream: true };

test.each<[string, Answer, string]>([
  ["PUT a", error(400, "resource_already_exists_exception"), "FAILED NOTHING_APPLIED"],
  ["PUT a", error(429, "cluster_block_exception"), "FAILED NOTHING_APPLIED"],
  ["PUT a", { status: 413 }, "FAILED NOTHING_APPLIED"],
  ["PUT a", error(503, "process_cluster_event_timeout_exception"), "FAILED UNKNOWN"],
  ["PUT a", error(429, "circuit_breaking_exception", "[<transport_request>]"), "FAILED UNKNOWN"],
  ["PUT a", { status: 504, body: "<html>Gateway Time-out</html>" }, "FAILED UNKNOWN"],
  ["PUT a", { status: 404, body: "<html>No such page</html>" }, "FAILED UNKNOWN"],
  ["PUT a", { status: 302, headers: { location: "/b" } }, "FAILED UNKNOWN"],
  ["PUT a", ok("<html>Please log in</html>"), "FAILED UNKNOWN"],
  ["PUT a", ok({ acknowledged: false }), "FAILED UNKNOWN"],
  ["PUT a", ok({ acknowledged: true, shards_acknowledged: false }), "DONE APPLIED"],
  ["POST a/_rollover", ok({ acknowledged: false, rolled_over: false }), "DONE APPLIED"],
  ["POST a/_flush", ok({ _shards: { total: 2, successful: 1, failed: 1 } }), "FAILED UNKNOWN"],
  ["POST a/_ilm/remove", ok({ has_failures: true }), "FAILED UNKNOWN"],
  ["POST _plugins/_unheard_of", error(400, "illegal_state_exception"), "FAILED UNKNOWN"],
  ["POST a/_update_by_query", ok({ timed_out: true, failures: [] }), "FAILED UNKNOWN"],
  ["POST a/_update_by_query", ok({ updated: 5, canceled: "", failures: [] }), "FAILED UNKNOWN"],
  ["POST a/_update_by_query", error(400, "script_exception", "runtime error"), "FAILED UNKNOWN"],
  ["POST a/_update_by_query", error(429, "es_rejected_execution_exception"), "FAILED UNKNOWN"],
  ["POST a/_update_by_query", error(400, "parsing_exception"), "FAILED NOTHING_APPLIED"],
  ["PUT _snapshot/r/s", ok({ snapshot: { state: "PARTIAL" } }), "FAILED UNKNOWN"],
  ["POST a/_search", error(500, "search_phase_execution_exception"), "FAILED NOTHING_APPLIED"],
  ["GET _cluster/health", { status: 408, body: { timed_out: true } }, "FAILED NOTHING_APPLIED"],
  [
    "POST a/_update_by_query",
    error(400, "x_content_parse_exception", "[1:9] [bool] unknown field [b]"),
    "FAILED NOTHING_APPLIED",
  ],
  [
    "POST a/_update_by_query",
    error(400, "parse_exception", "Failed to parse content to map"),
    "FAILED UNKNOWN",
  ],
  [
    `POST _reindex${REINDEX}`,
    error(400, "x_content_parse_exception", "[1:9] [reindex] unknown field [b]"),
    "FAILED NOTHING_APPLIED",
  ],
  [
    `POST _reindex${REINDEX}`,
    error(400, "x_content_parse_exception", "[1:9] [search_response] failed to parse field [hits]"),
    "FAILED UNKNOWN",
  ],
  [
    `POST _reindex${REINDEX}`,
    ok(error(400, "x_content_parse_exception", "[1:5] failed to convert hit [old][7]").body),
    "FAILED UNKNOWN",
  ],
  ["PUT _data_stream/a/_settings", ok({ data_streams: [STREAM] }), "DONE APPLIED"],
  [
    "PUT _data_stream/a/_mappings",
    ok({ data_streams: [STREAM, { applied_to_data_stream: false, error: "no" }] }),
    "FAILED UNKNOWN",
  ],
  [
    "PUT _data_stream/a/_settings",
    ok({ data_streams: [{ ...STREAM, index_settings_results: { errors: [{ error: "no" }] } }] }),
    "FAILED UNKNOWN",
  ],
  ["PUT _enrich/policy/a/_execute", ok({ status: { phase: "FAILED" } }), "FAILED UNKNOWN"],
  ["DELETE _security/api_key", ok({ invalidated_api_keys: [], error_count: 1 }), "FAILED UNKNOWN"],
  ["DELETE _security/role/a", { status: 404, body: { found: false } }, "FAILED NOTHING_APPLIED"],
  ["POST _ingest/a/_simulate", error(500, "exception"), "FAILED NOTHING_APPLIED"],
  ["GET a/_source/1", ok({ errors: true }), "DONE APPLIED"],
])("%s, answered with %j, is sent once and ends %s", async (sheet, answer, verdict) => {
  const { apply, intercept, sent } = await setUpCluster();
  intercept((request) => (sent().includes(request) ? answer : undefined));

  expect((await apply(sheet, PATIENT)).verdict).toBe(verdict);
  expect(sent()).toHaveLength(1);
});

test.each([
  error(429, "es_rejected_execution_exception"),
  error(429, "circuit_breaking_exception", "Data too large, data for [<http_request>]"),
  ok({ errors: true, items: [{ index: error(429, "rejected_execution_exception").body }] }),
])("a request that a busy cluster did not take is tried again (%#)", async (answer) => {
  const { apply, answerOnce, data, logged } = await setUpCluster();
  answerOnce(/_bulk/, answer);

  expect((await apply('POST a/_bulk\n{"index": {}}\n{}', PATIENT)).verdict).toBe("DONE APPLIED");
  expect(logged()).toContain("Retry 1 of 2");
  expect(data.index("a").documents.size).toBe(1);
});

test.each([
  ["elasticsearch", 5_000, error(400, "illegal_argument_exception"), "FAILED UNKNOWN"],
  ["elasticsearch", 5_000, error(400, "parse_exception"), "FAILED UNKNOWN"],
  ["elasticsearch", 5_000, error(429, "es_rejected_execution_exception"), "FAILED UNKNOWN"],
  ["elasticsearch", 5_000, { status: 413 }, "FAILED NOTHING_APPLIED"],
  ["elasticsearch", 5, error(400, "illegal_argument_exception"), "FAILED NOTHING_APPLIED"],
  ["elasticsearch-oss", 5_000, error(400, "illegal_argument_exception"), "FAILED NOTHING_APPLIED"],
  ["opensearch", 5_000, error(400, "illegal_argument_exception"), "FAILED NOTHING_APPLIED"],
] as const)(
  "on %s, a bulk of %i actions that is refused whole with %j ends %s",
  async (product, actions, answer, verdict) => {
    const { apply, answerOnce, sent } = await setUpCluster({ product });
    answerOnce(/_bulk/, answer);

    const end = await apply(`POST a/_bulk${'\n{"index": {}}\n{}'.repeat(actions)}`, PATIENT);

    expect(end.verdict).toBe(verdict);
    expect(sent()).toHaveLength(1);
  },
);

test.each([
  ["PUT new/_doc/1?if_seq_no=1&if_primary_term=1\n{}", true],
  ['POST new/_bulk\n{"update": {"_id": "1"}}\n{"doc": {}}', true],
  ["PUT new/_doc/1?odd\n{}", false],
  ['POST new/_bulk\n{"delete": {"_id": "1"}}', false],
  ["DELETE new/_doc/1", false],
  ["GET new/_doc/1", false],
  ["PUT new/_mapping\n{}", false],
  [`POST _reindex${REINDEX}`, false],
])("the refusal of %j says that an index may stay, if one can: %s", async (sheet, stays) => {
  const { apply, data } = await setUpCluster();

  const { verdict, detail } = await apply(sheet);

  expect(verdict).toBe("FAILED NOTHING_APPLIED");
  expect(data.indices.has("new")).toBe(stays);
  expect(detail.includes("may have created a missing index")).toBe(stays);
});

test("a reindex whose documents were all refused says that its destination may stay", async () => {
  const { apply, data } = await setUpCluster();
  data.create("new", NUMBERS);
  data.write("old", "1", { n: "x" }, { refresh: true });

  expect((await apply(`POST _reindex${REINDEX}`)).detail).toContain(
    "may have created a missing index",
  );
});
