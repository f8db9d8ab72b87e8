import { Long } from "mongodb";
import { describe, expect, test } from "vitest";
import { createHarness } from "../harness.js";
import { failPoint, IS_SHARDED, MONGODB, SHEETS, setUp } from "./fixture.js";
import { tapInto } from "./tap.js";

const { mark } = SHEETS;

const index = (key: string, more = "") =>
  `{"createIndexes": "a", "indexes": [{"key": ${key}, "name": "i"${more}}]}`;
const update = (u: string, more = '"multi": true') =>
  `{"update": "a", "updates": [{"q": {}, "u": ${u}, ${more}}]}`;
const pipeline = (expression: string, output: string) =>
  `{"aggregate": "a", "pipeline": [{"$set": {"n": ${expression}}}, ${output}]}`;
const modify = (more: string) => `{"findAndModify": "a", "query": {"_id": 2}, ${more}}`;
const TO_INT = '{"$toInt": "$n"}';

/** Of the two documents in `a`, the second is the one that commands fail on. */
async function setUpData() {
  const harness = await setUp({ roles: ["dbAdmin"] });
  const { db } = harness;
  const second = { _id: 2, n: "x", same: 1, place: "nowhere", left: [1], right: [2] };
  await db.command({ insert: "a", documents: [{ _id: 1, n: "1", same: 1 }, second] });

  async function readAll() {
    const found = await db.listCollections({ name: /^(?!_rollwright)/ }).toArray();
    const read = async ({ name }) => [
      name,
      [await db.collection(name).find().toArray(), await db.indexInformation(name)],
    ];

    return Object.fromEntries(await Promise.all(found.map(read)));
  }

  return { ...harness, readAll };
}

describe.runIf(MONGODB)("a command that fails", () => {
  test.each([
    ["an insert of a duplicate", '{"insert": "a", "documents": [{"_id": 1}]}', "duplicate key"],
    ["an insert of a bad _id", '{"insert": "b", "documents": [{"_id": [1]}]}', "array"],
    ["an update of one document", update('{"$inc": {"n": 1}}', '"multi": false'), "non-numeric"],
    ["an update with an unknown modifier", update('{"$sett": {"n": 1}}'), "$sett"],
    ["an update with a conflict", update('{"$set": {"n": 1}, "$inc": {"n": 1}}'), "conflict"],
    ["an update with an unknown stage", update('[{"$sett": {"n": 1}}]'), "$sett"],
    ["an update with an unknown operator", update('[{"$set": {"n": {"$toUper": 1}}}]'), "$toUper"],
    ["an update with too many arguments", update('[{"$set": {"n": {"$abs": [1, 2]}}}]'), "$abs"],
    [
      "an update with a wrong hint",
      update('{"$set": {"n": 1}}', '"multi": true, "hint": "no"'),
      "hint",
    ],
    ["an upsert in a collection that exists", update('{"$sett": {}}', '"upsert": true'), "$sett"],
    [
      "a delete with an unknown operator",
      '{"delete": "a", "deletes": [{"q": {"$expr": {"$eqq": 1}}, "limit": 0}]}',
      "$eqq",
    ],
    ["a findAndModify", modify('"update": {"$inc": {"n": 1}}'), "non-numeric"],
    ["a unique index on duplicates", index('{"same": 1}', ', "unique": true'), "duplicate key"],
    ["a geospatial index on text", index('{"place": "2dsphere"}'), "geo keys"],
    ["an index on two arrays", index('{"left": 1, "right": 1}'), "parallel arrays"],
    ["an $out to a new collection", pipeline(TO_INT, '{"$out": "b"}'), "'x'"],
    ["an $out over a collection", pipeline(TO_INT, '{"$out": "taken"}'), "'x'"],
    ["a $merge with an unknown operator", pipeline('{"$toIn": 1}', '{"$merge": "b"}'), "$toIn"],
    ["a rename to a name in use", '{"renameCollection": "a", "to": "taken"}', "exists"],
    ["a second create", '{"create": "a", "capped": true, "size": 4096}', "already exists"],
    ["a cap on no collection", '{"convertToCapped": "b", "size": 4096}', "NamespaceNotFound"],
    ["a read", `{"find": "a", "filter": {"$expr": ${TO_INT}}}`, "'x'"],
  ])("%s has applied nothing", async (_, sheet, says) => {
    const { apply, readAll } = await setUpData();
    const before = await readAll();

    expect(await apply(sheet)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining(says),
    });
    expect(await readAll()).toEqual(before);
  });

  test.each([
    [
      "an insert that wrote some",
      '{"insert": "a", "documents": [{"_id": 3}, {"_id": 1}]}',
      "1 written",
    ],
    ["an update of many, which counts none", update(`[{"$set": {"n": ${TO_INT}}}]`), "'x'"],
    [
      "an update whose variable is at fault",
      `{"update": "a", "let": {"v": "x"}, "updates": [{"q": {}, "multi": true,
        "u": [{"$set": {"n": {"$toInt": {"$cond": [{"$eq": ["$_id", 1]}, 5, {"$concat": ["$n", "$$v"]}]}}}}]}]}`,
      "'xx'",
    ],
    [
      "a $merge that met a duplicate",
      '{"aggregate": "a", "pipeline": [{"$merge": {"into": "taken", "whenMatched": "fail"}}]}',
      "duplicate key",
    ],
    [
      "a findAndModify whose projection is at fault",
      modify(`"update": {"$inc": {"same": 1}}, "fields": {"n": ${TO_INT}}`),
      "'x'",
    ],
    [
      "an upsert that created its collection",
      '{"update": "b", "updates": [{"q": {"n": "x"}, "u": {"$inc": {"n": 1}}, "upsert": true}]}',
      "created the collection b",
    ],
    [
      "a findAndModify that created its collection",
      '{"findAndModify": "b", "query": {"n": "x"}, "update": {"$inc": {"n": 1}}, "upsert": true}',
      "created the collection b",
    ],
  ])("%s has an unknown outcome", async (_, sheet, says) => {
    const { apply, readAll } = await setUpData();
    const before = await readAll();

    expect(await apply(sheet)).toMatchObject({
      verdict: "FAILED UNKNOWN",
      detail: expect.stringContaining(says),
    });
    expect(await readAll()).not.toEqual(before);
  });

  test.skipIf(IS_SHARDED)("a collMod that the data forbids has applied nothing", async () => {
    const { apply } = await setUpData();
    const alter = (option: string) => `{"collMod": "a", "index": {"name": "i", "${option}": true}}`;
    await apply(index('{"same": 1}') + alter("prepareUnique"));

    expect(await apply(alter("unique"))).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining("conflicting documents"),
    });
  });

  test("a failure is in doubt if the collection's indexes have changed meanwhile", async () => {
    const { target, db } = await setUpData();
    const tap = await tapInto(target);
    const { apply } = createHarness(tap.target);
    let fail = () => {};
    const failing = new Promise<void>((resolve) => (fail = resolve));
    tap.delay = (body) => body.createIndexes && failing;

    const end = apply(index('{"place": "2dsphere"}'));
    await expect.poll(tap.sent).toHaveLength(1);
    await db.collection("a").createIndex("n");
    fail();

    expect((await end).verdict).toBe("FAILED UNKNOWN");
  });

  test("an index that is listed for a moment after its build failed has applied nothing", async () => {
    const tap = await tapInto((await setUpData()).target);
    const unfinished = { id: Long.ZERO, ns: "shop.a", firstBatch: [{ name: "i" }] };
    let looks = 0;
    tap.script = ({ listIndexes }) =>
      listIndexes && tap.sent().length > 0 && looks++ < 2 && { ok: 1, cursor: unfinished };

    const end = await createHarness(tap.target).apply(index('{"place": "2dsphere"}'));

    expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
  });

  const unconfirmed = { writeConcernError: { code: 189, errmsg: "stepped down" } };
  const overloaded = { errorCode: 462, errorLabels: ["SystemOverloadedError", "RetryableError"] };

  test.each([
    ["a write that is not confirmed", "findAndModify", modify('"remove": true'), unconfirmed],
    ["a $merge that is not confirmed", "aggregate", pipeline("1", '{"$merge": "b"}'), unconfirmed],
    ["an index that is not confirmed", "createIndexes", index('{"n": 1}'), unconfirmed],
    [
      "an index that a failover cut short",
      "createIndexes",
      index('{"n": 1}'),
      { errorCode: 11602 },
    ],
    [
      "a write that the server asks for again",
      "findAndModify",
      modify('"remove": true'),
      overloaded,
    ],
  ])("%s has an unknown outcome, and is sent once", async (_, name, sheet, fault) => {
    const { target, server } = await setUpData();
    const tap = await tapInto(target);
    await failPoint(server, "failCommand", {
      failCommands: [name],
      appName: "rollwright",
      ...fault,
    });

    expect((await createHarness(tap.target).apply(sheet)).verdict).toBe("FAILED UNKNOWN");
    expect(tap.sent()).toHaveLength(1);
  });

  test("a row that is not confirmed is looked for again, and its command is not sent again", async () => {
    const { apply, server, closeGate, waitingAtGate, logged, db } = await setUp();
    const open = await closeGate();
    const end = apply(SHEETS.waitAtGate);
    await expect.poll(waitingAtGate).toBe(1);

    const data = { failCommands: ["insert"], appName: "rollwright", ...unconfirmed };
    await failPoint(server, "failCommand", data, { times: 1 });
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
    expect(logged()).toContain("Connecting again");
    expect(await db.collection("gate").findOne()).toEqual({ _id: 1, passed: 1 });
  });

  const onAtlas = (errmsg: string) => ({ ok: 0, code: 8000, errmsg });
  const lostShard = { ok: 1, n: 0, writeErrors: [{ index: 0, code: 6, errmsg: "no answer" }] };

  test.each([
    [
      "what Atlas forbids",
      index("{}"),
      onAtlas("user is not allowed to do action"),
      "NOTHING_APPLIED",
    ],
    ["another error of Atlas", index("{}"), onAtlas("over your space quota"), "UNKNOWN"],
    ["an insert that a shard did not answer", mark(1), lostShard, "UNKNOWN"],
  ])("%s is judged by its words", async (_, sheet, reply, outcome) => {
    const tap = await tapInto((await setUp()).target);
    tap.script = ({ comment }) => comment?.command && reply;

    expect((await createHarness(tap.target).apply(sheet)).verdict).toBe(`FAILED ${outcome}`);
  });

  test("no log holds a password, even if the server quotes it", async () => {
    const { apply, logged } = await setUp();

    const end = await apply(
      '{"createUser": "app", "pwd": "hunter2", "roles": [], "customData": {"old": "hunter2"}}',
    );

    expect(end.detail).toMatch(/not authorized.*old: "…"/);
    expect(end.detail + logged()).not.toContain("hunter2");
  });
});
