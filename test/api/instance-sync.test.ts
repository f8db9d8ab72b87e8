import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import type { DatabaseListing, Source } from "../../runner/target.js";
import { directClient, refusalOf } from "../support/direct-client.js";
import { query } from "../support/postgres.js";
import { openTestStore } from "../support/store.js";

const name = "instances/pg";

/** An instance whose listings wait until the test answers them. */
async function setUp() {
  const store = await openTestStore();
  const asked: { source: Source; answer(listing: DatabaseListing): void }[] = [];
  const { instances, databases } = directClient(store, {
    runner: { listDatabases: (source) => new Promise((answer) => asked.push({ source, answer })) },
  });

  const dataSources = [{ type: DataSource_Type.ADMIN, host: "localhost" }];
  await instances.createInstance({
    instanceId: "pg",
    instance: { engine: Engine.POSTGRES, dataSources },
  });

  async function nextListing() {
    await expect.poll(() => asked.length).toBe(1);
    const { source, answer } = asked.pop() as (typeof asked)[number];
    const reply = (names: string[]) =>
      answer({ version: "18.0", databases: names.map((found) => ({ name: found })) });
    return { source, reply };
  }

  async function sync(names: string[]) {
    const syncing = instances.syncInstance({ name });
    (await nextListing()).reply(names);
    return (await syncing).databases;
  }

  const rows = () => query(store.database, "select name, missing from database order by name");
  return { store, instances, databases, nextListing, sync, rows };
}

test("a database that vanishes is missing until it is back, and keeps its place", async () => {
  const { databases, sync, rows } = await setUp();
  await sync(["a", "b"]);
  const moved = { name: `${name}/databases/b`, environment: "environments/test" };
  await databases.updateDatabase({ database: moved, updateMask: { paths: ["environment"] } });

  expect(await sync(["a"])).toHaveLength(1);
  expect(await rows()).toEqual([
    { name: "a", missing: false },
    { name: "b", missing: true },
  ]);
  expect((await databases.listDatabases({})).databases).toHaveLength(1);
  expect((await databases.listDatabases({ showMissing: true })).databases).toHaveLength(2);

  expect(await sync(["b"])).toMatchObject([{ ...moved, missing: false }]);
});

test("of 10,000 databases only those that changed are written", async () => {
  const { store, sync } = await setUp();
  const names = Array.from({ length: 10_000 }, (_, index) => `tenant_${index}`);
  await sync(names);

  expect(await sync([...names.slice(1), "new"])).toHaveLength(10_000);

  const byWriter = "select count(*)::int, max(id) from database group by xmin::text order by 1";
  expect(await query(store.database, byWriter)).toEqual([
    { count: 2, max: 10_001 },
    { count: 9_999, max: 10_000 },
  ]);
});

test("a slow listing does not undo one that began after it", async () => {
  const { instances, nextListing, sync, rows } = await setUp();
  const slow = instances.syncInstance({ name });
  const stale = await nextListing();
  await sync(["new"]);

  stale.reply(["dropped"]);
  await slow;

  expect(await rows()).toEqual([{ name: "new", missing: false }]);
});

test("a clock that was set back does not stop syncs", async () => {
  const { store, sync } = await setUp();
  await query(store.database, "update instance set sync_time = now() + interval '1 hour'");

  expect(await sync(["a"])).toHaveLength(1);
});

test("a listing is made again if the address changes meanwhile", async () => {
  const { instances, nextListing, rows } = await setUp();
  const syncing = instances.syncInstance({ name });
  const first = await nextListing();

  const dataSource = { id: "admin", port: 6543 };
  await instances.updateDataSource({ name, dataSource, updateMask: { paths: ["port"] } });
  first.reply(["of_the_old_server"]);
  const second = await nextListing();
  second.reply(["of_the_new_server"]);
  await syncing;

  expect(second.source.dataSource.port).toBe(6543);
  expect(await rows()).toEqual([{ name: "of_the_new_server", missing: false }]);
});

test("nothing is recorded for an instance that is deleted meanwhile", async () => {
  const { instances, nextListing, rows } = await setUp();
  const refusal = refusalOf(instances.syncInstance({ name }));
  const listing = await nextListing();

  await instances.deleteInstance({ name });
  listing.reply(["a"]);

  expect(await refusal).toMatch(/^FailedPrecondition: instances\/pg is deleted/);
  expect(await rows()).toEqual([]);
});
