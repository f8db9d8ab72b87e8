import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { checkScript } from "../registry.js";

function check(text: string) {
  return checkScript(Engine.OPENSEARCH, Buffer.from(text), Number.POSITIVE_INFINITY);
}

test.each([
  ["DELETE a,b", ["1 drop", "1 drop"]],
  ["DELETE _data_stream/logs", ["1 drop"]],
  ['POST _aliases\n{"actions": [{"remove_index": {"index": "a"}}]}', ["1 drop"]],
  ["DELETE a/_doc/1", []],
  ["# rollwright:ignore drop\nDELETE a", []],
  ["POST a/_update_by_query", ["1 missing-where"]],
  ['POST a/_delete_by_query\n{"query": {"match_all": {}}}', ["1 missing-where"]],
  ['POST a/_delete_by_query\n{"query": {"term": {"n": 1}}}', []],
  ["POST a/_delete_by_query?q=n:1", []],
  ["GET a\nPUT b\nDELETE b", ["2 not-atomic"]],
  ["PUT a\nPOST a/_refresh\nPOST a/_search", []],
  ["PUT a\n{,}", ["2 syntax"]],
])("%j has the findings %j", async (text, expected) => {
  const { findings } = await check(text);

  expect(findings.map(({ line, rule }) => `${line} ${rule}`)).toEqual(expected);
});

test("requests are counted by method and API, and their indices are listed", async () => {
  expect(await check("PUT b\nPUT a/_mapping\n{}\nPUT b/_mapping\n{}")).toMatchObject({
    statementCounts: { "PUT index": 1, "PUT _mapping": 2 },
    tables: ["a", "b"],
  });
});
