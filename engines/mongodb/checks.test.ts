import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { checkScript } from "../registry.js";

const check = (text: string) => checkScript(Engine.MONGODB, Buffer.from(text), 1024);

test.each([
  ['{"drop": "a"}', ["drop 1"]],
  ['// rollwright:ignore drop\n{"drop": "a"}', []],
  ['{"renameCollection": "a", "to": "b", "dropTarget": true}', ["rename 1", "drop 1"]],
  ['{"aggregate": "a", "pipeline": [{"$out": "b"}]}', ["drop 1"]],
  ['{"aggregate": "a", "pipeline": [{"$merge": "b"}]}', []],
  ['{"update": "a", "updates": [{"q": {}, "u": {}, "multi": true}]}', ["missing-where 1"]],
  ['{"update": "a", "updates": [{"q": {"b": 1}, "u": {}, "multi": true}]}', []],
  ['{"delete": "a", "deletes": [{"q": {}, "limit": 0}]}', ["missing-where 1"]],
  ['{"delete": "a", "deletes": [{"q": {}, "limit": 1}]}', []],
  ['{"ping": 1}\n{"create": "a"}\n{"drop": "a"}', ["not-atomic 2"]],
  ['{"count": "a"}\n{"create": "b"}', []],
  ['{"ping": 1}\ndb.a.drop()', ["syntax 2"]],
])("%j has the findings %j", async (text, expected) => {
  const { findings } = await check(text);

  expect(findings.map(({ rule, line }) => `${rule} ${line}`)).toEqual(expected);
});

test("commands are counted by name, and their collections are listed", async () => {
  const sheet = '[{"create": "b"}, {"create": "c"}, {"renameCollection": "b", "to": "$db.a.x"}]';

  expect(await check(sheet)).toMatchObject({
    statementCounts: { create: 2, renameCollection: 1 },
    tables: ["a.x", "b", "c"],
  });
});
