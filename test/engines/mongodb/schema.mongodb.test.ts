import { Double, Long } from "mongodb";
import { describe, expect, test } from "vitest";
import { createAccount } from "../../support/mongodb.js";
import { withSource } from "../harness.js";
import { failPoint, IS_SHARDED, MONGODB, setUp, uniqueName } from "./fixture.js";

const SHEET = `
  {"create": "users", "validator": {"age": {"$lt": 9007199254740993}}, "validationLevel": "strict"}
  {"create": "all", "viewOn": "users", "pipeline": [{"$sort": {"b": 1, "2": 1}}, {"$set": {"n": 1.0}}]}
  {"createIndexes": "users", "indexes": [{"unique": true, "key": {"b": 1, "2": -1}, "name": "i"}]}`;

const ordered = (...fields: [string, unknown][]) => new Map(fields);
const viewOf = (sort: Map<string, unknown>, n: unknown) => [
  { collMod: "all", viewOn: "users", pipeline: [{ $sort: sort }, { $set: { n } }] },
];
const indexOf = (key: Map<string, unknown>, more = {}) => [
  { dropIndexes: "users", index: "i" },
  { createIndexes: "users", indexes: [{ name: "i", key, unique: true, ...more }] },
];

async function setUpSchema() {
  const harness = await setUp();
  await harness.apply(SHEET);

  const read = async (format: 1 | 2 = 2) =>
    JSON.parse((await harness.runner.readSchema(harness.target, format)).content).objects;
  return { ...harness, read };
}

describe.runIf(MONGODB)("a schema", () => {
  test("has collections, validators, views and indexes, and none of Rollwright's", async () => {
    const { read } = await setUpSchema();

    expect((await read()).map((object) => object.join(" ").replace(/\s+/g, " "))).toEqual([
      'view all { "pipeline": [ { "$sort": { "b": 1, "2": 1 } }, { "$set": { "n": 1.0 } } ], "viewOn": "users" }',
      "collection gate {}",
      "collection taken {}",
      'collection users { "validator": { "age": { "$lt": {"$numberLong":"9007199254740993"} } } }',
      'index users.i { "key": { "b": 1, "2": -1 }, "unique": true }',
    ]);
  });

  test("has in format 1 the text that it always had", async () => {
    const { read } = await setUpSchema();
    const text = (value: object) => JSON.stringify(value, undefined, 2);
    const pipeline = [{ $sort: { 2: 1, b: 1 } }, { $set: { n: 1 } }];
    const validator = { age: { $lt: 9007199254740992 } };

    expect(await read(1)).toEqual([
      ["view", "all", text({ pipeline, viewOn: "users" })],
      ["collection", "gate", "{}"],
      ["collection", "taken", "{}"],
      ["collection", "users", text({ validationLevel: "strict", validator })],
      ["index", "users.i", text({ key: { 2: -1, b: 1 }, unique: true })],
    ]);
  });

  test.each([
    ["the order of an index's keys", indexOf(ordered(["2", -1], ["b", 1]))],
    ["the order of a view's sort", viewOf(ordered(["2", 1], ["b", 1]), new Double(1))],
    ["the type of a number in a view", viewOf(ordered(["b", 1], ["2", 1]), 1)],
    [
      "the last digit of a large number",
      [{ collMod: "users", validator: { age: { $lt: Long.fromString("9007199254740992") } } }],
    ],
    ["the validation level", [{ collMod: "users", validationLevel: "moderate" }]],
    ["whether an index is hidden", [{ collMod: "users", index: { name: "i", hidden: true } }]],
  ])("changes with %s", async (_, commands) => {
    const { read, db } = await setUpSchema();
    const before = await read();

    for (const command of commands) await db.command(command);

    expect(await read()).not.toEqual(before);
  });

  test.each([
    [
      "the defaults are stated",
      [{ collMod: "users", validationLevel: "strict", validationAction: "error" }],
    ],
    [
      "a validator comes and goes",
      [
        { collMod: "taken", validator: { n: 1 } },
        { collMod: "taken", validator: {} },
      ],
    ],
    ["a view is stated again", viewOf(ordered(["b", 1], ["2", 1]), new Double(1))],
    [
      "another client makes the same index",
      indexOf(ordered(["b", new Double(1)], ["2", Long.NEG_ONE]), {
        sparse: false,
        background: true,
      }),
    ],
  ])("stays the same when %s", async (_, commands) => {
    const { read, db } = await setUpSchema();
    const before = await read();

    for (const command of commands) await db.command(command);

    expect(await read()).toEqual(before);
  });

  test.skipIf(IS_SHARDED)(
    "stays the same while an application's $out runs, and after it",
    async () => {
      const { read, db, server } = await setUpSchema();
      const before = await read();
      const resume = await failPoint(server, "hangWhileBuildingDocumentSourceOutBatch");

      const done = db
        .collection("gate")
        .aggregate([{ $out: "taken" }])
        .toArray();
      await expect.poll(() => db.listCollections({ name: /^tmp/ }).toArray()).toHaveLength(1);
      expect(await read()).toEqual(before);

      await resume();
      await done;
      expect(await read()).toEqual(before);
    },
  );

  test("says whose indexes the account may not list", async () => {
    const { runner, target, db, server } = await setUpSchema();
    const on = (collection: string, ...actions: string[]) => ({
      resource: { db: target.database, collection },
      actions,
    });
    const privileges = [
      on("", "listCollections", "find", "insert", "update", "remove"),
      on("gate", "listIndexes"),
      on("taken", "listIndexes"),
    ];
    await db.command({ createRole: "narrow", privileges, roles: [] });
    const roles = [{ role: "narrow", db: target.database }];
    const account = await createAccount(server.admin, uniqueName(), [], roles);

    const { incomplete } = await runner.readSchema(withSource(target, account));

    expect(incomplete).toEqual(["collection users"]);
  });
});
