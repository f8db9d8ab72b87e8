import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { OPENSEARCH } from "../../support/opensearch.js";
import { NUMBERS, reindex, setUpCluster } from "./fixture.js";

const BAD_QUERY = '\n{"query": {"term": {"n": "abc"}}}';
const UNPLACEABLE = '{"settings": {"index.routing.allocation.require.rack": "none"}}';

/** Has an index `a` with one document and the alias `live`, and a repository `r` with a snapshot `s`. */
async function setUpWithData() {
  const cluster = await setUpCluster();
  const { call } = cluster;
  await call("PUT a", { ...NUMBERS, aliases: { live: {} } });
  await call("PUT a/_doc/1?refresh=true", { n: 1 });
  await call("PUT _snapshot/r", { type: "fs", settings: { location: randomUUID() } });
  await call("PUT _snapshot/r/s?wait_for_completion=true", { indices: "a" });

  return cluster;
}

describe.runIf(OPENSEARCH)("the server's verdict", () => {
  test("on a request that changed nothing is a plain failure, with its reason and line", async () => {
    const { apply, call, documents, has } = await setUpWithData();
    await call("PUT shut");
    await call("POST shut/_close");

    const cases: [sheet: string, says: string, line?: number][] = [
      ["PUT a", "resource_already_exists_exception"],
      ["\nDELETE a/_doc/none", "404", 2],
      ["HEAD none", "404"],
      ['POST a/_bulk\n{"index": {}}\n{"n": "x"}', "1 of 1 bulk actions failed", 2],
      ['GET _msearch\n{"index": "a"}\n{}\n{"index": "none"}\n{}', "no such index", 4],
      ["GET _cluster/health/a?wait_for_status=green&timeout=1ms", "408"],
      ['POST _ingest/pipeline/none/_simulate\n{"docs": []}', "does not exist"],
      ['# remark\nPOST _aliases\n{"actions": [\n{"add": {"odd": 1}}]}', "unknown field", 4],
      [`POST a/_update_by_query${BAD_QUERY}`, "For input string"],
      [`POST a/_update_by_query?slices=2${BAD_QUERY}`, "For input string"],
      [`POST a/_delete_by_query?wait_for_completion=false${BAD_QUERY}`, "For input string"],
      ['POST a/_update_by_query\n{"query": {"odd": {}}}', "unknown query"],
      ['POST a/_update_by_query\n{"query": {"bool": {"odd": 1}}}', "unknown field"],
      ['POST a/_update_by_query\n{"script": {"id": "none"}}', "no stored script none"],
      [
        'POST a/_update_by_query\n{"script": "ctx._source.n +"}',
        "at character 16 of the script; caused by illegal_argument_exception: unexpected end of script",
      ],
      ["POST shut/_update_by_query?refresh=true", "index_closed_exception"],
      ["POST shut/_forcemerge", "index_closed_exception"],
      [reindex("none", "b", "?refresh=true"), "no such index"],
      [reindex("a", "shut"), "index_closed_exception"],
      [reindex("a", "live"), "cannot write into an index its reading from"],
      ['POST _reindex\n{"odd": 1}', "unknown field"],
      ['PUT _snapshot/bad\n{"type": "fs", "settings": {"location": "/nowhere"}}', "path.repo"],
      ['PUT _snapshot/bad\n{"type": "odd"}', "does not exist"],
      ["PUT _snapshot/bad/s", "repository_missing_exception"],
      ["PUT _snapshot/r/s", "already exists"],
      ["DELETE _snapshot/r/none", "is missing"],
      ["POST _snapshot/r/none/_restore", "snapshot does not exist"],
      ["POST _snapshot/r/s/_restore", "an open index with same name"],
      ["PUT a/_shrink/b", "index.blocks.write"],
      ["PUT a/_clone/b", "index.blocks.write"],
      ['PUT _search/pipeline/p\n{"request_processors": [{"odd": {}}]}', "Invalid processor type"],
    ];

    for (const [sheet, says, line = 1] of cases) {
      expect.soft(await apply(sheet), sheet).toMatchObject({
        verdict: "FAILED NOTHING_APPLIED",
        detail: expect.stringContaining(says),
        failedStatement: { line },
      });
    }
    expect([await documents("a"), await has("b")]).toEqual([[{ n: 1 }], false]);
  });

  test("on a request that did less than it says is a warning", async () => {
    const { apply, log, call } = await setUpWithData();
    await call("PUT c-closed");
    await call("POST c-closed/_close");
    const swap = (alias) =>
      `POST _aliases\n{"actions": [{"remove": {"index": "a", "alias": "${alias}"}}, {"add": {"index": "a", "alias": "new"}}]}`;

    const cases: [sheet: string, ...warnings: RegExp[]][] = [
      [reindex("typo-*", "b"), /^No index matches typo-\*$/],
      [reindex("a*,typo-*", "b"), /^No index matches typo-\*$/],
      [reindex("li*", "b")],
      [
        reindex("a,c*", "b"),
        /^No index matches/,
        /^c\* leaves out these closed indices: c-closed$/,
      ],
      ["POST typo-*/_update_by_query", /^No index matches/],
      ["POST a/_update_by_query?q=n:7"],
      ["DELETE typo-*", /^No index matches/],
      ["POST typo-*/_close", /^No index matches/],
      ['POST _snapshot/r/s/_restore\n{"indices": "typo-*"}', /none was restored/],
      ['PUT _snapshot/r/empty\n{"indices": "typo-*"}', /the snapshot has none/],
      [swap("lvie"), /^a has no alias lvie/],
      [swap("live")],
      ["POST new/_rollover/c?dry_run=true", /not rolled over/],
      [
        'POST _reindex\n{"conflicts": "proceed", "source": {"index": "a"}, "dest": {"index": "b", "op_type": "create"}}',
        /version conflict: 1$/,
      ],
      [`PUT red?timeout=2s\n${UNPLACEABLE}`, /shards of red have not started.*rack:"none"/],
    ];

    for (const [sheet, ...warnings] of cases) {
      log.length = 0;

      expect.soft((await apply(sheet)).verdict, sheet).toBe("DONE APPLIED");
      expect
        .soft(
          log.filter(({ isWarning }) => isWarning).map(({ message }) => message),
          sheet,
        )
        .toEqual(warnings.map((warning) => expect.stringMatching(warning)));
    }
  });

  test.each([
    ["PUT new/_doc/1?if_seq_no=1&if_primary_term=1\n{}", true],
    ['POST new/_bulk\n{"update": {"_id": "1"}}\n{"doc": {}}', true],
    ["PUT new/_doc/1?odd\n{}", false],
    ['POST new/_bulk\n{"delete": {"_id": "1"}}', false],
    ["DELETE new/_doc/1", false],
    ["GET new/_doc/1", false],
    ["PUT new/_mapping\n{}", false],
    [reindex("none", "new"), false],
  ])("against %j says that an index may stay, if one can: %s", async (sheet, stays) => {
    const { apply, has } = await setUpCluster();

    const { verdict, detail } = await apply(sheet);

    expect(verdict).toBe("FAILED NOTHING_APPLIED");
    expect(await has("new")).toBe(stays);
    expect(detail?.includes("may have created a missing index")).toBe(stays);
  });
});
