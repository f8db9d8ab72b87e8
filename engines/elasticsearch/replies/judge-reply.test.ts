// Replies that a healthy OpenSearch does not give: those of a failing cluster, a proxy or Elasticsearch.
import { expect, test } from "vitest";
import { parseScript } from "../parse/parse-script.js";
import { formatAddress } from "../parse/request.js";
import { askForVerdict, judgeReply } from "./judge-reply.js";

const ELASTICSEARCH = { name: "Elasticsearch", version: "8.15.3", flavor: "default" };
const REINDEX = 'POST _reindex\n{"source": {"index": "old"}, "dest": {"index": "new"}}';
const BY_QUERY = "POST a/_update_by_query";
const BULK = 'POST a/_bulk\n{"index": {}}\n{}';
const ALIASES = 'POST _aliases\n{"actions": []}';
const STREAM = { name: "a", applied_to_data_stream: true };
const BAD_QUERY = {
  type: "search_phase_execution_exception",
  failed_shards: [{ reason: { type: "query_shard_exception" } }],
};

const ok = (body) => ({ status: 200, body });
const error = (status, type, reason = "reason") => ({ status, body: { error: { type, reason } } });
const counts = (more) => ok({ total: 5, failures: [], ...more });
const aliasResults = (type) =>
  ok({ acknowledged: true, errors: true, action_results: [{ status: 200 }, { error: { type } }] });

const parse = async (sheet) => (await parseScript(Buffer.from(sheet)))[0];

async function effectOf(sheet, { status, body = "" }, product = ELASTICSEARCH) {
  const [json, head] = typeof body === "string" ? [undefined, body] : [body, JSON.stringify(body)];
  const reply = { status, json, head, isOversized: false, warnings: [] };

  return judgeReply(await parse(sheet), reply, product)?.effect ?? "applied";
}

test.each([
  ["PUT a", error(429, "cluster_block_exception"), "refused"],
  ["PUT a", { status: 413 }, "refused"],
  ["PUT a", error(503, "process_cluster_event_timeout_exception"), "doubt"],
  ["PUT a", error(429, "circuit_breaking_exception", "[<transport_request>]"), "doubt"],
  ["PUT a", { status: 504, body: "<html>Gateway Time-out</html>" }, "doubt"],
  ["PUT a", { status: 404, body: "<html>No such page</html>" }, "doubt"],
  ["PUT a", { status: 302 }, "doubt"],
  ["PUT a", ok("<html>Please log in</html>"), "doubt"],
  ["PUT a", ok({ acknowledged: false }), "doubt"],
  ["PUT a/_doc/1\n{}", ok({ result: "created", _shards: { failed: 1 } }), "applied"],
  ["POST a/_flush", ok({ _shards: { total: 2, successful: 1, failed: 1 } }), "doubt"],
  ["POST a/_ilm/remove", ok({ has_failures: true }), "doubt"],
  ["POST _plugins/_unheard_of", error(400, "illegal_state_exception"), "doubt"],
  [BULK, error(429, "es_rejected_execution_exception"), "busy"],
  [BULK, error(429, "circuit_breaking_exception", "data for [<http_request>]"), "busy"],
  [
    BULK,
    ok({
      errors: true,
      items: [{ index: { status: 429, error: { type: "rejected_execution_exception" } } }],
    }),
    "busy",
  ],
  [
    BULK,
    ok({ errors: false, items: [{ index: { status: 201, _shards: { failed: 1 } } }] }),
    "applied",
  ],
  [ALIASES, aliasResults("aliases_not_found_exception"), "applied"],
  [ALIASES, aliasResults("illegal_state_exception"), "doubt"],
  [BY_QUERY, counts({ updated: 5, timed_out: true }), "doubt"],
  [BY_QUERY, counts({ updated: 4 }), "doubt"],
  [BY_QUERY, counts({ updated: 5, slices: [{ total: 5 }, null] }), "doubt"],
  [BY_QUERY, counts({ updated: 5, slices: [{ total: 5 }, { total: 0, canceled: "" }] }), "doubt"],
  [BY_QUERY, counts({ updated: 0, canceled: "by user request" }), "refused"],
  [BY_QUERY, error(429, "es_rejected_execution_exception"), "doubt"],
  [BY_QUERY, error(400, "parse_exception", "Failed to parse content to map"), "doubt"],
  [BY_QUERY, error(404, "resource_not_found_exception", "unable to find script"), "doubt"],
  [`${BY_QUERY}?refresh`, error(400, "index_closed_exception"), "doubt"],
  [`${BY_QUERY}?slices=2`, { status: 400, body: { error: BAD_QUERY } }, "doubt"],
  [
    BY_QUERY,
    ok({ error: { type: "exception" }, task: { status: { total: 0, batches: 0 } } }),
    "refused",
  ],
  [
    REINDEX,
    error(400, "x_content_parse_exception", "[1:9] [search_response] failed to parse"),
    "doubt",
  ],
  [
    REINDEX,
    ok(error(400, "x_content_parse_exception", "[1:5] failed to convert hit").body),
    "doubt",
  ],
  ["PUT _snapshot/r\n{}", error(500, "repository_verification_exception"), "doubt"],
  ["PUT _snapshot/r/s", ok({ snapshot: { state: "PARTIAL" } }), "doubt"],
  ["POST a/_search", error(500, "search_phase_execution_exception"), "refused"],
  ["PUT _data_stream/a/_settings", ok({ data_streams: [STREAM] }), "applied"],
  [
    "PUT _data_stream/a/_mappings",
    ok({ data_streams: [STREAM, { applied_to_data_stream: false, error: "no" }] }),
    "doubt",
  ],
  [
    "PUT _data_stream/a/_settings",
    ok({ data_streams: [{ ...STREAM, index_settings_results: { errors: [{ error: "no" }] } }] }),
    "doubt",
  ],
  ["PUT _enrich/policy/a/_execute", ok({ status: { phase: "FAILED" } }), "doubt"],
  ["DELETE _security/api_key", ok({ invalidated_api_keys: [], error_count: 1 }), "doubt"],
  ["DELETE _security/role/a", { status: 404, body: { found: false } }, "refused"],
  ["GET a/_source/1", ok({ errors: true }), "applied"],
])("%j, answered with %j, counts as %s", async (sheet, answer, effect) => {
  expect(await effectOf(sheet, answer)).toBe(effect);
});

test.each([
  [{}, 5_000, error(400, "illegal_argument_exception"), "doubt"],
  [{}, 5_000, error(400, "parse_exception"), "doubt"],
  [{}, 5_000, error(429, "es_rejected_execution_exception"), "doubt"],
  [{}, 5_000, { status: 413 }, "refused"],
  [{}, 5, error(400, "illegal_argument_exception"), "refused"],
  [{ version: "7.10.2" }, 5_000, error(400, "illegal_argument_exception"), "refused"],
  [{ name: "OpenSearch" }, 5_000, error(400, "illegal_argument_exception"), "refused"],
])(
  "on %j, a bulk of %i actions that gets %j counts as %s",
  async (product, actions, answer, effect) => {
    const sheet = `POST a/_bulk${'\n{"index": {}}\n{}'.repeat(actions)}`;

    expect(await effectOf(sheet, answer, { ...ELASTICSEARCH, ...product })).toBe(effect);
  },
);

test.each([
  ["POST _snapshot/r/s/_mount", "/_snapshot/r/s/_mount?wait_for_completion=true"],
  ["POST _snapshot/r/_verify", "/_snapshot/r/_verify"],
  ["PUT _snapshot/r/s/_clone/t", "/_snapshot/r/s/_clone/t"],
])("%s is sent to %s", async (sheet, address) => {
  expect(formatAddress(askForVerdict(await parse(sheet)))).toBe(address);
});
