import { describe, expect, test } from "vitest";
import { OPENSEARCH } from "../../support/opensearch.js";
import { ELASTICSEARCH, NUMBERS, reindex, setUpCluster, zeros } from "./fixture.js";
import { ok, refusal } from "./proxy.js";

const NEVER_REFRESHED = '{"settings": {"refresh_interval": -1}}';
const IN_A_TASK = "?wait_for_completion=false";

describe.runIf(OPENSEARCH)("work in batches", () => {
  test("a reindex to another index and back keeps every document", async () => {
    const { apply, fill, documents, logged } = await setUpCluster();
    await fill("a", zeros(200));

    const end = await apply(`PUT tmp\n${NEVER_REFRESHED}\n${reindex("a", "tmp")}
      DELETE a
      PUT a\n{"mappings": {"properties": {"n": {"type": "keyword"}}}}
      ${reindex("tmp", "a")}
      DELETE tmp`);

    expect(end.verdict).toBe("DONE APPLIED");
    expect(await documents("a")).toHaveLength(200);
    expect(logged().match(/_reindex: 200 documents found, 200 created$/gm)).toHaveLength(2);
  });

  test.each([
    ['POST live/_update_by_query\n{"script": "ctx._source.n++"}', "a", [{ n: 2 }]],
    ['POST a*/_delete_by_query\n{"query": {"term": {"n": 1}}}', "a", []],
    ['POST _reindex\n{"source": {"index": ["a", "x*"]}, "dest": {"index": "b"}}', "b", [{ n: 1 }]],
    ["POST a,none/_delete_by_query?ignore_unavailable=true&q=n:1", "a", []],
  ])("%j sees what an earlier file wrote", async (sheet, index, expected) => {
    const { apply, documents } = await setUpCluster();
    await apply(`PUT a\n${NEVER_REFRESHED}\nPUT a/_alias/live\nPUT a/_doc/1\n{"n": 1}`);

    expect((await apply(sheet)).verdict).toBe("DONE APPLIED");
    expect(await documents(index)).toEqual(expected);
  });

  test("a reindex may name more sources than fit in a path", async () => {
    const { apply, call, documents } = await setUpCluster();
    const index = ["a", ...Array.from({ length: 25 }, (_, n) => `${"x".repeat(200)}${n}*`)];
    await call("PUT a", NEVER_REFRESHED);
    await call("PUT a/_doc/1", { n: 1 });

    await apply(`POST _reindex\n${JSON.stringify({ source: { index }, dest: { index: "b" } })}`);

    expect(await documents("b")).toEqual([{ n: 1 }]);
  });

  test("an enrich policy's sources are refreshed, and its end is waited for", async () => {
    const { apply, fill, answerOnce, received } = await setUpCluster(ELASTICSEARCH);
    await fill("a", zeros(1));
    answerOnce(/^GET \/_enrich/, ok({ policies: [{ config: { match: { indices: ["a"] } } }] }));
    answerOnce(/^PUT \/_enrich/, ok({ status: { phase: "COMPLETE" } }));

    expect((await apply(`PUT _enrich/policy/p/_execute${IN_A_TASK}`)).verdict).toBe("DONE APPLIED");
    expect(received.map(({ line }) => line).filter((line) => /\/a\/|_execute/.test(line))).toEqual([
      "POST /a/_refresh",
      "PUT /_enrich/policy/p/_execute?wait_for_completion=true",
    ]);
  });

  test.each([
    [refusal(403, "security_exception"), "Allow the account to refresh"],
    [ok({ _shards: { total: 2, successful: 1, failed: 1 } }), "1 of its shards failed"],
  ])("nothing is copied if the refresh gives %j", async (answer, says) => {
    const { apply, fill, has, answerOnce } = await setUpCluster();
    await fill("a", zeros(1));
    answerOnce(/^POST \/a\/_refresh/, answer);

    expect(await apply(reindex("a", "b"))).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining(says),
    });
    expect(await has("b")).toBe(false);
  });

  test.each(["", "&wait_for_completion=false"])(
    "a reindex%s with one slice canceled is not applied, and its source stays",
    async (query) => {
      const { apply, call, fill, documents, batchTasks, unthrottle } = await setUpCluster();
      await call("PUT a", { settings: { number_of_shards: 2 } });
      await fill("a", zeros(200));
      const slices = async () =>
        (await batchTasks()).filter((task) => task.parent_task_id && task.status.created > 0);

      const end = apply(`POST _reindex?slices=2&requests_per_second=0.01${query}
        {"source": {"index": "a", "size": 10}, "dest": {"index": "b"}}
        DELETE a`);
      await expect.poll(slices).toHaveLength(2);
      await call(`POST _tasks/${(await slices())[0].id}/_cancel`);
      await unthrottle();

      const { verdict, detail } = await end;
      expect(verdict).toBe("FAILED UNKNOWN");
      expect(detail).toContain(
        `canceled on the cluster after ${(await documents("b")).length} of 200`,
      );
      expect(await documents("a")).toHaveLength(200);
    },
  );

  test.each([
    ["?slices=2", '"ctx._source.n++"'],
    ["?max_docs=3&scroll_size=2", '"ctx._source.n++"'],
    ["?slices=auto", `"ctx.op = 'noop'"`],
    ["?scroll_size=3", `"ctx.op = 'delete'"`],
  ])("the counts of _update_by_query%s with %s add up", async (query, script) => {
    const { apply, fill } = await setUpCluster();
    await fill("a", zeros(10));

    const end = await apply(`POST a/_update_by_query${query}\n{"script": ${script}}`);

    expect(end.verdict).toBe("DONE APPLIED");
  });

  test("an update by query that stops half way says what sending it again would do", async () => {
    const { apply, fill } = await setUpCluster();
    await fill("a", [{ n: 1 }, { n: 0 }]);

    const end = await apply(`POST a/_update_by_query?scroll_size=1&wait_for_completion=false
      {"script": "ctx._source.n = 100 / ctx._source.n"}`);

    expect(end.verdict).toBe("FAILED UNKNOWN");
    expect(end.detail).toMatch(/after 1 of 2 documents.*changes those documents twice/s);
  });

  test.each([
    ["", "Validation Failed"],
    [IN_A_TASK, "after 1 of 2 documents were written"],
  ])("a reindex%s whose second batch is invalid has an unknown outcome", async (query, says) => {
    const { apply, fill, documents } = await setUpCluster();
    await fill("a", [{ key: "short" }, { key: "x".repeat(600) }]);

    const end = await apply(`POST _reindex${query}
      {"source": {"index": "a", "size": 1}, "dest": {"index": "b"}, "script": {"source": "ctx._id = ctx._source.key"}}`);

    expect(end).toMatchObject({ verdict: "FAILED UNKNOWN", detail: expect.stringContaining(says) });
    expect(await documents("b")).toHaveLength(1);
  });

  test.each([
    ["", [1, "x"], "FAILED UNKNOWN"],
    ["", ["x"], "FAILED NOTHING_APPLIED"],
    [IN_A_TASK, [1, 2], "DONE APPLIED"],
    [IN_A_TASK, [1, "x"], "FAILED UNKNOWN"],
  ])("_reindex%s of %j into numbers ends %s", async (query, values, verdict) => {
    const { apply, call, fill } = await setUpCluster();
    await call("PUT a", { mappings: { dynamic: false } });
    await call("PUT b", NUMBERS);
    await fill(
      "a",
      values.map((n) => ({ n })),
    );

    const end = await apply(reindex("a", "b", query));

    expect(end.verdict).toBe(verdict);
    expect(end.detail?.includes("may have created a missing index")).toBe(values.length === 1);
  });

  test("a script that fails at a later document has an unknown outcome", async () => {
    const { apply, fill } = await setUpCluster();
    await fill("a", [{ n: 1 }, { n: 0 }]);

    const end = await apply(
      'POST a/_update_by_query?scroll_size=1\n{"script": "ctx._source.n = 4 / ctx._source.n"}',
    );

    expect(end).toMatchObject({
      verdict: "FAILED UNKNOWN",
      detail: expect.stringContaining("by zero"),
    });
  });
});
