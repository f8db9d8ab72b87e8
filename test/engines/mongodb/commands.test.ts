import { BSON, type Document, Long } from "mongodb";
import { describe, expect, test } from "vitest";
import { createHarness, IMPATIENT } from "../harness.js";
import { SHEETS, sourceOf, standInForTest } from "./fixture.js";

const { mark } = SHEETS;

async function setUp(greeting: Document = {}) {
  const standIn = await standInForTest({ databases: ["shop"] });
  standIn.greeting = greeting;
  const target = { ...sourceOf(standIn), database: "shop" };

  return {
    ...createHarness(target, IMPATIENT),
    standIn,
    target,
    /** The commands of sheets, as opposed to Rollwright's own. */
    sent: () => standIn.received.filter(({ body }) => body.comment?.command),
    replyWith(reply: Document) {
      standIn.script = ({ body }) => (body.comment?.command ? reply : undefined);
    },
  };
}

describe("what is sent", () => {
  test("keys keep their order, and numbers their type", async () => {
    const { apply, sent } = await setUp();

    await apply(`{"insert": "a", "comment": "mine", "documents": [
      {"b": 9007199254740993, "2": 1.0, "1": 1, "__proto__": {"_bsontype": "Code"}}]}`);

    const document = new Map<string, unknown>([
      ["b", Long.fromString("9007199254740993")],
      ["2", new BSON.Double(1)],
      ["1", 1],
      ["__proto__", new Map([["_bsontype", "Code"]])],
    ]);
    expect(sent()[0]?.bytes.includes(Buffer.from(BSON.serialize(document)))).toBe(true);
    expect(sent()[0]).toMatchObject({ name: "insert", body: { comment: { note: "mine" } } });
  });

  test("a majority has the mark before the command, and the command before its row", async () => {
    const { apply, standIn } = await setUp();

    await apply(`${mark(1)} {"find": "marks"}`);

    const writes = standIn.received.filter(({ name }) => /insert|update|delete/.test(name));
    expect(writes.map(({ name, body }) => `${name} ${body[name]}`).slice(0, 5)).toEqual([
      "insert _rollwright_lock",
      "insert _rollwright_history",
      "update _rollwright_lock",
      "insert marks",
      "insert _rollwright_history",
    ]);
    for (const { body } of writes) {
      expect(body.writeConcern).toMatchObject({ w: "majority", j: true });
      expect(body).not.toHaveProperty("txnNumber");
    }
    expect(standIn.data.ensure("shop._rollwright_lock").documents).toEqual([]);
    await expect.poll(standIn.openSockets).toBe(0);
  });

  test("nothing is sent from a sheet that is malformed further down", async () => {
    const { apply, sent } = await setUp();

    expect(await apply(`${mark(1)}\n{"drop": ObjectId()}`)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      failedStatement: { line: 2 },
    });
    expect(sent()).toEqual([]);
  });

  test("a rename goes to admin, and names the target's own collections", async () => {
    const { apply, standIn } = await setUp();
    standIn.data.ensure("other.marks");

    const end = await apply('{"renameCollection": "marks", "to": "$db.old.marks"}');

    expect(end.verdict).toBe("DONE APPLIED");
    expect([...standIn.data.collections.keys()].filter((ns) => ns.endsWith("marks"))).toEqual([
      "other.marks",
      "shop.old.marks",
    ]);
  });

  test("resharding names the target's collection, and carries no write concern", async () => {
    const { apply, sent, replyWith } = await setUp({ msg: "isdbgrid" });
    replyWith({});

    await apply('{"reshardCollection": "a", "key": {"b": 1}}');

    expect(sent()).toMatchObject([{ database: "admin", body: { reshardCollection: "shop.a" } }]);
    expect(sent()[0]?.body).not.toHaveProperty("writeConcern");
  });

  test.each([
    '{"find": "marks", "writeConcern": {"w": "majority"}}',
    '{"dropSearchIndex": "marks", "name": "a", "writeConcern": {"w": "majority"}}',
  ])("the write concern is left out of %s, which takes none", async (sheet) => {
    const { apply, sent, replyWith } = await setUp();
    if (sheet.includes("Search")) replyWith({});

    expect((await apply(sheet)).verdict).toBe("DONE APPLIED");
    expect(sent()[0]?.body).not.toHaveProperty("writeConcern");
  });

  test("a cursor is read to its end", async () => {
    const { apply, log, standIn } = await setUp();

    await apply(`${mark(1)} ${mark(2)} ${mark(3)} {"find": "marks", "batchSize": 1}`);

    expect(log.at(-1)).toMatchObject({ message: "find marks", rows: 3 });
    expect(standIn.data.cursors.size).toBe(0);
  });

  test("a database that is gone is not brought back", async () => {
    const { apply, target, standIn } = await setUp();

    const end = await apply(mark(1), { target: { ...target, database: "gone" } });

    expect(end.detail).toContain('database "gone" does not exist');
    expect([...standIn.data.collections.keys()]).toEqual(["shop.marks"]);
  });
});

describe("what a failure is said to leave", () => {
  const update = (multi: boolean) =>
    `{"update": "a", "updates": [{"q": {}, "u": {"$inc": {"n": 1}}, "multi": ${multi}}]}`;
  const inside = (n: number, code: number, errmsg = "it failed") => ({
    n,
    writeErrors: [{ index: 0, code, errmsg }],
  });
  const refused = (code: number, more = {}) => ({ ok: 0, code, errmsg: "it failed", ...more });
  const unconfirmed = { writeConcernError: { code: 189, errmsg: "it failed" } };
  const overloaded = { errorLabels: ["SystemOverloadedError", "RetryableError"] };
  const index = '{"createIndexes": "a", "indexes": [{"key": {"a": 1}, "name": "a"}]}';
  const merge = '{"aggregate": "a", "pipeline": [{"$merge": "b"}]}';
  const modify = (more = "") => `{"findAndModify": "a", "update": {"$inc": {"n": 1}}${more}}`;
  const onAtlas = (errmsg: string) => refused(8000, { errmsg: `${errmsg}: it failed` });
  const emptyCursor = { cursor: { id: Long.ZERO, ns: "shop.a", firstBatch: [] } };

  test.each([
    ["an insert that wrote none", mark(1), inside(0, 11000), "NOTHING_APPLIED"],
    ["an insert that wrote some", mark(1), inside(1, 11000), "UNKNOWN"],
    ["an insert that a shard did not answer", mark(1), inside(0, 6), "UNKNOWN"],
    ["an update of one document", update(false), inside(0, 14), "NOTHING_APPLIED"],
    ["an update of many, counting none", update(true), inside(0, 14), "UNKNOWN"],
    [
      "a misspelt update",
      update(true),
      inside(0, 9, "Unknown modifier: it failed"),
      "NOTHING_APPLIED",
    ],
    ["a write that a failover left unconfirmed", mark(1), { n: 1, ...unconfirmed }, "UNKNOWN"],
    ["an unconfirmed merge", merge, { ...emptyCursor, ...unconfirmed }, "UNKNOWN"],
    ["a refusal that is unconfirmed", index, refused(85, unconfirmed), "UNKNOWN"],
    ["an index on duplicates", index, refused(11000), "NOTHING_APPLIED"],
    ["an index that ran out of time", index, refused(50), "UNKNOWN"],
    ["a merge that met a duplicate", merge, refused(11000), "UNKNOWN"],
    ["a merge with an unknown stage", merge, refused(40324), "NOTHING_APPLIED"],
    ["a findAndModify", modify(), refused(2), "NOTHING_APPLIED"],
    ["one whose projection may be at fault", modify(', "fields": {"a": 1}'), refused(2), "UNKNOWN"],
    ["what Atlas forbids", index, onAtlas("user is not allowed to do action"), "NOTHING_APPLIED"],
    ["another error of Atlas", index, onAtlas("over your space quota"), "UNKNOWN"],
    ["a read", '{"find": "a"}', refused(50), "NOTHING_APPLIED"],
    ["a write that the server asks for again", mark(1), refused(462, overloaded), "UNKNOWN"],
  ])("%s fails the run, and is sent once", async (_, sheet, reply, outcome) => {
    const { apply, replyWith, sent } = await setUp();
    replyWith(reply);

    const end = await apply(sheet);

    expect(end.verdict).toBe(`FAILED ${outcome}`);
    expect(end.detail).toContain("it failed");
    expect(sent()).toHaveLength(1);
  });

  test("a failed upsert has applied nothing only if it did not create its collection", async () => {
    const { apply } = await setUp();
    const upsert = (collection: string) =>
      `{"update": "${collection}", "updates": [{"q": {}, "u": {"$misspelt": {}}, "upsert": true}]}`;

    expect((await apply(upsert("marks"))).verdict).toBe("FAILED NOTHING_APPLIED");
    expect(await apply(upsert("fresh"))).toMatchObject({
      verdict: "FAILED UNKNOWN",
      detail: expect.stringContaining("created the collection fresh"),
    });
  });

  test.each([
    [false, "NOTHING_APPLIED"],
    [true, "UNKNOWN"],
  ])("a findAndModify that upserts and fails, creating: %s, is %s", async (creates, outcome) => {
    const { apply, standIn } = await setUp();
    standIn.script = ({ name }) => {
      if (name !== "findAndModify") return undefined;

      if (creates) standIn.data.ensure("shop.a");
      return refused(66);
    };

    expect((await apply(modify(', "upsert": true'))).verdict).toBe(`FAILED ${outcome}`);
  });

  test("through mongos, one shard's refusal proves nothing", async () => {
    const { apply, replyWith } = await setUp({ msg: "isdbgrid" });
    replyWith(refused(11000));

    expect((await apply(index)).verdict).toBe("FAILED UNKNOWN");
  });

  test("a row that a failover left unconfirmed is written again, and its command is not", async () => {
    const { apply, standIn, sent, logged } = await setUp();
    standIn.script = ({ body }) => {
      if (body.documents?.[0].state !== "APPLIED") return undefined;

      standIn.script = undefined;
      return { n: 1, ...unconfirmed };
    };

    expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
    expect(logged()).toContain("Connecting again");
    expect(sent()).toHaveLength(1);
  });

  test("no log holds a password, even if the server quotes it", async () => {
    const { apply, replyWith, logged } = await setUp();
    replyWith(refused(13, { errmsg: 'not authorized to execute { pwd: "hunter2" }' }));

    const end = await apply('{"createUser": "app", "pwd": "hunter2", "roles": []}');

    expect(end.detail).toContain("not authorized");
    expect(end.detail + logged()).not.toContain("hunter2");
  });
});

describe("databases", () => {
  const wanted = { characterSet: "", collation: "", owner: "", mayProceed: () => true };

  test("one is created once, and listed without the server's own", async () => {
    const { runner, target } = await setUp();
    const create = (values: object) =>
      runner.createDatabase(target, { ...wanted, database: "blog", ...values });

    await expect(create({ mayProceed: () => false })).rejects.toThrow("stopped");
    await expect(create({ owner: "app" })).rejects.toThrow("no owner");
    await expect(create({ database: "a.b" })).rejects.toThrow("in its name");
    expect([await create({}), await create({})]).toEqual([true, false]);

    expect(await runner.listDatabases(target)).toEqual({
      version: "8.0.4",
      databases: [{ name: "blog" }, { name: "shop" }],
    });
  });

  test("a schema has collections, validators, views and indexes, and none of Rollwright's", async () => {
    const { apply, runner, target } = await setUp();
    await apply(`
      {"create": "users", "validator": {"email": {"$type": "string"}}}
      {"create": "all", "viewOn": "users", "pipeline": []}
      {"createIndexes": "users", "indexes": [{"unique": true, "key": {"b": 1, "a": -1}, "name": "i"}]}`);

    const { objects } = JSON.parse((await runner.readSchema(target)).content);

    expect(objects.map((object: string[]) => object.join(" ").replace(/\s+/g, " "))).toEqual([
      'view all { "pipeline": [], "viewOn": "users" }',
      "collection marks {}",
      'collection users { "validator": { "email": { "$type": "string" } } }',
      'index users.i { "key": { "b": 1, "a": -1 }, "unique": true }',
    ]);
  });
});
