import { describe, expect, test } from "vitest";
import { MONGODB, setUp } from "./fixture.js";

/** The collection `a` has the documents with `k` below 10 on one shard, and the rest on the other. */
async function setUpSplit(documents: object[]) {
  const harness = await setUp({ isSharded: true });
  const { db, server } = harness;
  const run = (command: object) => server.admin.db("admin").command(command);
  const namespace = `${db.databaseName}.a`;

  await run({ shardCollection: namespace, key: { k: 1 } });
  await run({ split: namespace, middle: { k: 10 } });
  await run({ moveChunk: namespace, find: { k: 0 }, to: "shard0" });
  await run({ moveChunk: namespace, find: { k: 10 }, to: "shard1" });
  await db.command({ insert: "a", documents });

  return harness;
}

const UNIQUE =
  '{"createIndexes": "a", "indexes": [{"key": {"k": 1, "n": 1}, "name": "i", "unique": true}]}';

describe.runIf(MONGODB)("through mongos", () => {
  test("an index that one shard refuses may be on the other", async () => {
    const { apply, db } = await setUpSplit([{ k: 1 }, { k: 1 }, { k: 11 }]);

    expect((await apply(UNIQUE)).verdict).toBe("FAILED UNKNOWN");

    const pipeline = [{ $indexStats: {} }, { $match: { name: "i" } }];
    expect(await db.collection("a").aggregate(pipeline).toArray()).toMatchObject([
      { shard: "shard1" },
    ]);
  });

  test("an index that every shard refuses has applied nothing", async () => {
    const { apply } = await setUpSplit([{ k: 1 }, { k: 1 }, { k: 11 }, { k: 11 }]);

    expect((await apply(UNIQUE)).verdict).toBe("FAILED NOTHING_APPLIED");
  });

  test("an update that one shard refuses may have changed the other", async () => {
    const { apply, db } = await setUpSplit([
      { k: 1, n: "x" },
      { k: 11, n: 1 },
    ]);

    const end = await apply(
      '{"update": "a", "updates": [{"q": {}, "u": {"$inc": {"n": 1}}, "multi": true}]}',
    );

    expect(end.verdict).toBe("FAILED UNKNOWN");
    expect(await db.collection("a").distinct("n")).toEqual([2, "x"]);
  });

  test("the sharding commands act on the target's collection, given their privileges", async () => {
    const { apply, db, server, account } = await setUp({ isSharded: true });
    const sheet = `
      {"shardCollection": "a", "key": {"k": 1}}
      {"createIndexes": "a", "indexes": [{"key": {"k": 1, "n": 1}, "name": "i"}]}
      {"refineCollectionShardKey": "a", "key": {"k": 1, "n": 1}}
      {"reshardCollection": "a", "key": {"k": 1, "n": 1}}`;
    expect((await apply(sheet)).verdict).toBe("FAILED NOTHING_APPLIED");

    const actions = ["enableSharding", "refineCollectionShardKey", "reshardCollection"];
    const privileges = [{ resource: { db: db.databaseName, collection: "" }, actions }];
    await server.admin.db("admin").command({ grantPrivilegesToRole: account.username, privileges });

    expect(await apply(sheet)).toMatchObject({ verdict: "DONE APPLIED" });
    const sharded = server.admin.db("config").collection<{ _id: string }>("collections");
    expect(await sharded.findOne({ _id: `${db.databaseName}.a` })).toMatchObject({
      key: { k: 1, n: 1 },
    });
  });
});
