import { describe, expect, test } from "vitest";
import { testCuts } from "../conformance/faults.js";
import { takeover } from "../harness.js";
import { createDatabase, failPoint, MONGODB, SHEETS, setUp } from "./fixture.js";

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

  test("a takeover ends a command that has not reached a shard yet", async () => {
    const { job, run, server, marks } = await setUp({ isSharded: true });
    const block = { failCommands: ["findAndModify"], blockConnection: true, blockTimeMS: 600_000 };
    await failPoint(server, "failCommand", block);
    const pipeline = [
      { $currentOp: { localOps: true, allUsers: true } },
      { $match: { "command.findAndModify": "marks" } },
    ];
    const routed = () => server.admin.db("admin").aggregate(pipeline).toArray();
    let leased = true;
    const stale = job('{"findAndModify": "marks", "update": {"value": 1}, "upsert": true}', {
      holdsLease: () => leased,
    });
    const staleEnd = run(stale);
    await expect.poll(routed).toHaveLength(1);
    leased = false;

    expect((await run(takeover(stale))).verdict).toBe("FAILED UNKNOWN");
    expect(await routed()).toEqual([]);
    expect((await staleEnd).verdict).toBe("released");
    expect(await marks()).toEqual([]);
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

describe.runIf(MONGODB)("cuts through mongos", () =>
  testCuts({ ...SHEETS, createDatabase: () => createDatabase({ isSharded: true }) }),
);
