import { BSON, Long } from "mongodb";
import { describe, expect, test } from "vitest";
import { createAccount } from "../../support/mongodb.js";
import { createHarness, withSource } from "../harness.js";
import { createDatabase, MONGODB, SHEETS, setUp, uniqueName } from "./fixture.js";
import { tapInto } from "./tap.js";

const { mark } = SHEETS;

async function setUpTapped() {
  const database = await createDatabase();
  const tap = await tapInto(database.target);

  return { ...database, ...createHarness(tap.target), tap };
}

const namesIn = async (db) =>
  (await db.listCollections().toArray())
    .map(({ name }) => name)
    .filter((name) => !/^(_rollwright|system\.|gate|taken)/.test(name))
    .sort();

describe.runIf(MONGODB)("what is sent", () => {
  test("keys keep their order, and numbers their type", async () => {
    const { apply, db, tap } = await setUpTapped();

    await apply(`{"insert": "a", "comment": "mine", "documents": [
      {"b": 9007199254740993, "2": 1.0, "1": 1, "__proto__": {"_bsontype": "Code"}}]}`);

    const document = new Map<string, unknown>([
      ["b", Long.fromString("9007199254740993")],
      ["2", new BSON.Double(1)],
      ["1", 1],
      ["__proto__", new Map([["_bsontype", "Code"]])],
    ]);
    const stored = await db.collection("a").findOne({}, { raw: true, projection: { _id: 0 } });
    expect(stored).toEqual(Buffer.from(BSON.serialize(document)));
    expect(tap.sent()).toMatchObject([{ comment: { note: "mine" } }]);
  });

  test("a majority has the mark before the command, and the command before its row", async () => {
    const { apply, db, tap } = await setUpTapped();

    await apply(`${mark(1)} {"find": "marks"}`);

    const writes = tap.received.filter((body) => body.insert ?? body.update ?? body.delete);
    expect(writes.map((body) => Object.entries(body)[0]?.join(" ")).slice(0, 5)).toEqual([
      "insert _rollwright_lock",
      "insert _rollwright_history",
      "update _rollwright_lock",
      "insert marks",
      "insert _rollwright_history",
    ]);
    for (const body of writes) {
      expect(body.writeConcern).toMatchObject({ w: "majority", j: true });
      expect(body).not.toHaveProperty("txnNumber");
    }
    expect(await db.collection("_rollwright_lock").countDocuments()).toBe(0);
    await expect.poll(tap.openSockets).toBe(0);
  });

  test("a dryRun is refused by its run and not by its plan, which may list it as applied", async () => {
    const { apply, runner, job, target } = await setUp();
    const text = '{"collMod": "marks", "dryRun": true}';
    const { change } = job(text, { version: "1" });
    const check = { engine: target.engine, databases: new Set([target.database]), ...change };

    await runner.checkScript({ ...check, loadContent: async () => Buffer.from(text) });
    expect((await apply(text, { version: "1" })).detail).toContain("Leave dryRun out");
  });

  test.each([
    '{"drop": ObjectId()}',
    '{"collMod": "marks", "index": {"name": "i", "unique": true}, "dryRun": true}',
    '{"collMod": "marks", "dryRun": 1}',
  ])("nothing is sent from a sheet that goes on with %s", async (refused) => {
    const { apply, marks } = await setUp();

    expect(await apply(`${mark(1)}\n${refused}`)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      failedStatement: { line: 2 },
    });
    expect(await marks()).toEqual([]);
  });

  test("a read is sent without the write concern that it states", async () => {
    const { apply } = await setUp();

    const end = await apply('{"find": "taken", "writeConcern": {"w": "majority"}}');

    expect(end.verdict).toBe("DONE APPLIED");
  });

  test("so is a command for a search index, which only Atlas would accept", async () => {
    const { apply, tap } = await setUpTapped();
    tap.script = (body) => body.dropSearchIndex && { ok: 1 };

    const end = await apply('{"dropSearchIndex": "a", "name": "a", "writeConcern": {"j": true}}');

    expect(end.verdict).toBe("DONE APPLIED");
    expect(tap.sent().map(({ writeConcern }) => writeConcern)).toEqual([undefined]);
  });

  test("a cursor is read to its end", async () => {
    const { apply, log } = await setUp();

    await apply(`${mark(1)} ${mark(2)} ${mark(3)} {"find": "marks", "batchSize": 1}`);

    expect(log.at(-1)).toMatchObject({ message: "find marks", rows: 3 });
  });

  test("a database that is gone is not brought back", async () => {
    const { apply, db } = await setUp();
    await db.dropDatabase();

    expect((await apply(mark(1))).detail).toContain(`"${db.databaseName}" does not exist`);
    expect(await db.listCollections().toArray()).toEqual([]);
  });
});

describe.runIf(MONGODB)("privileges", () => {
  test("readWrite is enough for documents, collections, views and indexes", async () => {
    const { apply, db } = await setUp();

    const end = await apply(`
      {"create": "a", "validator": {"n": {"$type": "int"}}}
      {"insert": "a", "documents": [{"n": 1}, {"n": 2}, {"n": 3}]}
      {"update": "a", "updates": [{"q": {}, "u": {"$inc": {"n": 10}}, "multi": true}]}
      {"delete": "a", "deletes": [{"q": {"n": 11}, "limit": 0}]}
      {"findAndModify": "a", "query": {"n": 12}, "update": {"$inc": {"n": 10}}}
      {"createIndexes": "a", "indexes": [{"key": {"n": 1}, "name": "n"}]}
      {"dropIndexes": "a", "index": "n"}
      {"aggregate": "a", "pipeline": [{"$out": "b"}], "cursor": {"batchSize": 0}}
      {"aggregate": "b", "pipeline": [{"$merge": "c"}]}
      {"renameCollection": "c", "to": "$db.old.c"}
      {"create": "view", "viewOn": "old.c", "pipeline": []}
      {"convertToCapped": "b", "size": 4096}
      {"count": "a"} {"distinct": "a", "key": "n"} {"listIndexes": "a"} {"listCollections": 1}
      {"drop": "a"} {"ping": 1}`);

    expect(end.verdict, end.detail).toBe("DONE APPLIED");
    expect(await namesIn(db)).toEqual(["b", "old.c", "view"]);
    expect((await db.collection("view").distinct("n")).sort()).toEqual([13, 22]);
  });

  test.each([
    ["dbAdmin", '{"collMod": "taken", "validator": {"n": 1}}'],
    ["dbAdmin", '{"insert": "a", "documents": [{}], "bypassDocumentValidation": true}'],
    [
      "userAdmin",
      `{"createRole": "r", "privileges": [], "roles": []}
       {"grantRolesToRole": "r", "roles": ["dbAdmin"]}
       {"revokeRolesFromRole": "r", "roles": ["dbAdmin"]}
       {"createUser": "app", "pwd": "one", "roles": []}
       {"updateUser": "app", "customData": {"team": "shop"}}
       {"grantRolesToUser": "app", "roles": ["r"]}
       {"revokeRolesFromUser": "app", "roles": ["r"]}
       {"dropUser": "app"} {"dropRole": "r"}`,
    ],
  ])("it takes %s to run %s", async (role, sheet) => {
    const [without, granted] = [await setUp(), await setUp({ roles: [role] })];

    expect(await without.apply(sheet)).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining("not authorized"),
    });
    expect(await granted.apply(sheet)).toMatchObject({ verdict: "DONE APPLIED" });
  });

  test.each([
    '{"createRole": "r", "privileges": [], "roles": []} {"updateRole": "r", "roles": ["read"]}',
    '{"createUser": "u", "pwd": "one", "roles": []} {"updateUser": "u", "roles": ["read"]}',
  ])("it takes userAdminAnyDatabase to replace roles in %s", async (sheet) => {
    const { apply, server, account } = await setUp({ roles: ["userAdmin"] });
    expect((await apply(sheet, { version: "1" })).verdict).toBe("FAILED PARTLY_APPLIED");

    const grant = { grantRolesToUser: account.username, roles: ["userAdminAnyDatabase"] };
    await server.admin.db("admin").command(grant);

    expect((await apply(sheet, { version: "1" })).verdict).toBe("DONE APPLIED");
  });

  test("an account that can only read applies nothing", async () => {
    const { apply, target, server, marks } = await setUp();
    const roles = [{ role: "read", db: target.database }];
    const reader = await createAccount(server.admin, uniqueName(), [], roles);

    expect(await apply(mark(1), { target: withSource(target, reader) })).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining("not authorized"),
    });
    expect(await marks()).toEqual([]);
  });

  test("readWrite on its name is enough to create a database, once, and to list it", async () => {
    const { runner, target, db, account } = await setUp();
    const wanted = { characterSet: "", collation: "", owner: "", mayProceed: () => true };
    const create = (values: object) =>
      runner.createDatabase(target, { ...wanted, database: target.database, ...values });
    await db.dropDatabase();

    await expect(create({ mayProceed: () => false })).rejects.toThrow("stopped");
    await expect(create({ owner: "app" })).rejects.toThrow("no owner");
    await expect(create({ database: "a.b" })).rejects.toThrow("in its name");
    await expect(create({ database: `${account.username}_other` })).rejects.toThrow("authorized");
    expect([await create({}), await create({})]).toEqual([true, false]);

    expect(await runner.listDatabases(target)).toEqual({
      version: (await db.admin().buildInfo()).version,
      databases: [{ name: target.database }],
    });
  });
});
