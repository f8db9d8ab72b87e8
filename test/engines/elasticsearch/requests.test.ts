import { expect, test } from "vitest";
import { IMPATIENT } from "../harness.js";
import { SHEETS, setUpCluster } from "./fixture.js";
import { error, NUMBERS, ok, REINDEX } from "./samples.js";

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

test("a write that only a replica missed is applied", async () => {
  const { apply, data } = await setUpCluster();
  data.losesReplicas = true;

  const end = await apply('PUT a/_doc/1\n{}\nPOST a/_bulk\n{"index": {}}\n{}');

  expect(end.verdict).toBe("DONE APPLIED");
  expect(data.index("a").documents.size).toBe(2);
});

test("an enrich policy is waited for, since its task would leave no result", async () => {
  const { apply } = await setUpCluster();

  const end = await apply("PUT _enrich/policy/a/_execute?wait_for_completion=false");

  expect(end.verdict).toBe("DONE APPLIED");
});

test.each([
  ["POST _snapshot/r/s/_restore", "POST /_snapshot/r/s/_restore?wait_for_completion=true"],
  ["POST _snapshot/r/s/_mount", "POST /_snapshot/r/s/_mount?wait_for_completion=true"],
  [
    "PUT _snapshot/r/<s-{now/d}>",
    "PUT /_snapshot/r/%3Cs-%7Bnow%2Fd%7D%3E?wait_for_completion=true",
  ],
  ["DELETE _snapshot/r/s?wait_for_completion=false", "DELETE /_snapshot/r/s"],
  ["POST _snapshot/r/_verify", "POST /_snapshot/r/_verify"],
  ["PUT _snapshot/r/s/_clone/t", "PUT /_snapshot/r/s/_clone/t"],
])("%s is sent as %s", async (sheet, line) => {
  const { apply, answerOnce, sent } = await setUpCluster();
  answerOnce(/_snapshot/, ok({}));

  await apply(sheet);

  expect(sent()[0]?.line).toBe(line);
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
