import { expect, test } from "vitest";
import { IMPATIENT } from "../harness.js";
import { SHEETS, setUpCluster } from "./fixture.js";
import { type Answer, Refusal } from "./stand-in-data.js";

const NUMBERS = { mappings: { properties: { n: { type: "long" } } } };
const REINDEX = '\n{"source": {"index": "old"}, "dest": {"index": "new"}}';
const PATIENT = { lockGuard: { timeoutMs: 0, retries: 2 } };

const error = (status: number, type: string, reason = "reason") =>
  new Refusal(status, type, reason).answer;
const ok = (body: unknown) => ({ status: 200, body });

test("a malformed request keeps those before it from being sent", async () => {
  const { apply, sent } = await setUpCluster();

  expect(await apply("PUT a\n\nPUT http://other.example/b")).toMatchObject({
    verdict: "FAILED NOTHING_APPLIED",
    failedStatement: { line: 3 },
  });
  expect(sent()).toEqual([]);
});

test("bodies arrive as written, and the log has none of them", async () => {
  const { apply, sent, log, logged } = await setUpCluster();
  const document = '{"z": 9007199254740993, "a": "sésame"}';

  await apply(
    `PUT café/_doc/1?refresh=true&pretty\n${document}\nPOST café/_bulk\n{"index": {}}\n${document}`,
  );

  expect(sent()[0]).toMatchObject({ line: "PUT /caf%C3%A9/_doc/1?refresh=true", body: document });
  expect(sent()[1]?.headers["content-type"]).toBe("application/x-ndjson");
  expect(logged()).toBe("PUT /caf%C3%A9/_doc/1\nPOST /caf%C3%A9/_bulk");
  expect(log.at(-1)).toMatchObject({ rows: 1, statement: { line: 3 } });
});

test("a partly applied bulk names its first failed action, and is not sent again", async () => {
  const { apply, data, sent, logged } = await setUpCluster();
  data.create("a", NUMBERS);
  const sheet =
    'POST a/_bulk?filter_path=took\n{"index": {}}\n{"n": 1}\n{"index": {}}\n{"n": "hunter2"}';

  const end = await apply(sheet, { version: "1" });

  expect(end).toMatchObject({ verdict: "FAILED UNKNOWN", failedStatement: { line: 4 } });
  expect(end.detail).toContain("1 of 2 bulk actions failed, and the others were applied");
  expect(end.detail + logged()).not.toContain("hunter2");
  expect((await apply(sheet, { version: "1" })).verdict).toBe("FAILED UNKNOWN");
  expect(sent()).toHaveLength(1);
});

test.each([
  ['POST a/_bulk\n{"index": {}}\n{"n": "x"}', "NOTHING_APPLIED", 2],
  ['GET _msearch\n{"index": "a"}\n{}\n{"index": "none"}\n{}', "NOTHING_APPLIED", 4],
  [
    'POST _aliases\n{"actions": [\n{"add": {"index": "a", "alias": "b"}},\n{"remove": {"index": "a", "alias": "c"}}]}',
    "UNKNOWN",
    4,
  ],
  ["\nDELETE a/_doc/none", "NOTHING_APPLIED", 2],
  ["HEAD none", "NOTHING_APPLIED", 1],
])("%j fails with %s at line %i", async (sheet, outcome, line) => {
  const { apply, data } = await setUpCluster();
  data.create("a", NUMBERS);

  expect(await apply(sheet)).toMatchObject({
    verdict: `FAILED ${outcome}`,
    failedStatement: { line },
  });
});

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

test("an error that the server places in the body has the line of the sheet", async () => {
  const { apply, answerOnce } = await setUpCluster();
  answerOnce(/^PUT \/a$/, error(400, "x_content_parse_exception", "[3:3] unknown field [b]"));

  const end = await apply('# remark\nPUT a\n{"a": """x\ny""",\n  "b": 1}');

  expect(end.failedStatement?.line).toBe(5);
});

test.each([
  ["", [1, 2], "DONE APPLIED"],
  ["", [1, "x"], "FAILED UNKNOWN"],
  ["", ["x"], "FAILED NOTHING_APPLIED"],
  ["?wait_for_completion=false", [1, "x"], "FAILED UNKNOWN"],
  ["?wait_for_completion=false", undefined, "FAILED NOTHING_APPLIED"],
])("_reindex%s of %j into numbers ends %s", async (query, values, verdict) => {
  const { apply, data } = await setUpCluster();
  data.create("new", NUMBERS);
  for (const n of values ?? []) data.write("old", undefined, { n }, { refresh: true });

  expect((await apply(`POST _reindex${query}${REINDEX}`)).verdict).toBe(verdict);
});

test("a task is followed to its end before the next request, even through a lost poll", async () => {
  const { apply, closeGate, received, intercept, marks } = await setUpCluster({}, IMPATIENT);
  const polls = () => received.filter(({ line }) => line.startsWith("GET /_tasks/"));
  const open = await closeGate();
  intercept((request, response) =>
    request === polls()[0] && response.destroy() ? "taken" : undefined,
  );

  const end = apply(`${SHEETS.waitAtGate}?wait_for_completion=false\n${SHEETS.mark(1)}`);
  await expect.poll(() => polls().length).toBeGreaterThan(4);
  expect(await marks()).toEqual([]);
  await open();

  expect((await end).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1]);
});

test("a cancel stops a task that is being followed", async () => {
  const { apply, closeGate, logged, tasks } = await setUpCluster();
  await closeGate();
  const stop = new AbortController();
  const end = apply(`${SHEETS.waitAtGate}?wait_for_completion=false`, { signal: stop.signal });
  await expect.poll(logged).toContain("Following task");

  stop.abort("cancel");

  expect((await end).verdict).toBe("CANCELED NOTHING_APPLIED");
  expect(tasks.waiting).toBe(0);
});

test("a task whose end cannot be learnt is stopped, and its outcome is unknown", async () => {
  const { apply, closeGate, answerOnce, tasks } = await setUpCluster();
  await closeGate();
  answerOnce(/^GET \/_tasks\//, error(404, "resource_not_found_exception"));

  const end = await apply(`${SHEETS.waitAtGate}?wait_for_completion=false`);

  expect(end.verdict).toBe("FAILED UNKNOWN");
  expect(tasks.waiting).toBe(0);
});

test("a snapshot is waited for, and a deprecation reaches the log", async () => {
  const { apply, answerOnce, sent, logged } = await setUpCluster();
  const headers = { warning: '299 Elasticsearch-8.15.3 "this is deprecated"' };
  answerOnce(/_snapshot/, { ...ok({ snapshot: { state: "SUCCESS" } }), headers });

  expect((await apply("PUT _snapshot/r/s?wait_for_completion=false")).verdict).toBe("DONE APPLIED");
  expect(sent()[0]?.line).toBe("PUT /_snapshot/r/s?wait_for_completion=true");
  expect(logged()).toMatch(/^this is deprecated$/m);
});

test.each([
  ["GET a/_search", '{"hits":', "DONE APPLIED"],
  ['POST a/_bulk\n{"index": {}}\n{}', '{"errors":false,"items":', "DONE APPLIED"],
  ['POST a/_bulk\n{"index": {}}\n{}', '{"errors":true,"items":', "FAILED UNKNOWN"],
])("%j with a reply too large to keep, starting %s, ends %s", async (sheet, head, verdict) => {
  const { apply, answerOnce } = await setUpCluster();
  answerOnce(/ \/a\//, ok(`${head}[${" ".repeat(17 * 1024 * 1024)}]}`));

  expect((await apply(sheet)).verdict).toBe(verdict);
});

test("a request that the cluster has no task for is taken for lost", async () => {
  const { apply, intercept, sent } = await setUpCluster({}, IMPATIENT);
  intercept(({ line }) => (line === "PUT /a" ? "taken" : undefined));

  expect((await apply("PUT a")).verdict).toBe("FAILED UNKNOWN");
  expect(sent()).toHaveLength(1);
});

test.each([
  ["may not list tasks", error(403, "security_exception")],
  ["is behind a proxy that strips headers", ok({ tasks: [{ node: "n", id: 1, headers: {} }] })],
])("a slow request is waited for where the account %s", async (_, answer) => {
  const { apply, intercept, closeGate, received } = await setUpCluster({}, IMPATIENT);
  const isListing = ({ line }: { line: string }) => line.startsWith("GET /_tasks?");
  intercept((request) => (isListing(request) ? answer : undefined));
  const open = await closeGate();

  const end = apply(SHEETS.waitAtGate);
  await expect.poll(() => received.filter(isListing).length).toBeGreaterThan(10);
  await open();

  expect((await end).verdict).toBe("DONE APPLIED");
});

test("no request of a sheet meets a kept connection that the server is closing", async () => {
  const { apply, intercept, marks, sent } = await setUpCluster();
  const used = new WeakSet<object>();
  intercept((request, { socket }) => {
    if (socket && used.has(socket) && sent().includes(request)) return socket.destroy() && "taken";
    if (socket) used.add(socket);
    return undefined;
  });

  expect((await apply([1, 2].map(SHEETS.mark).join("\n"))).verdict).toBe("DONE APPLIED");
  expect(await marks()).toEqual([1, 2]);
});
