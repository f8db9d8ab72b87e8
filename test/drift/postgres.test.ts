import pg from "pg";
import { expect, test } from "vitest";
import { databaseName, Engine } from "../../client/index.js";
import { refusalOf } from "../support/direct-client.js";
import { cluster, connect, createDatabase, query, uniqueName } from "../support/postgres.js";
import { watchDrift } from "./setting.js";

const ORDERS = "create table orders (id serial primary key, note text)";

const EVERYTHING = `
  create type mood as enum ('calm', 'cross');
  create table orders (
    id serial primary key, note text default 'a\\b', feeling mood default 'calm', spare int,
    due timestamptz default '2030-01-02 03:04+00', grace interval default '1 day 2 hours',
    ratio float8 default '0.1234567890123456', mark bytea default 'ab', constraint small check (id < 99));
  create index by_note on orders (note);
  create view notes as select note from orders;
  create function touch() returns trigger language plpgsql as 'begin return new; end';
  create procedure tidy(days int) language sql as 'select 1';
  create trigger touching before update on orders for each row execute function touch();`;

async function tenants(count: number) {
  const prefix = uniqueName("drift");
  const databases: string[] = [];
  for (let index = 0; index < count; index++) {
    databases.push(await createDatabase(`${prefix}_${index}`));
  }

  return { databases, ...(await watchDrift(Engine.POSTGRES, cluster(), prefix)) };
}

test("a column added by hand on one of 50 databases is named, and all share one schema", async () => {
  const { databases, apply, run, server } = await tenants(50);
  await apply({ 1: ORDERS, 2: "create index on orders (note)" });
  await query(databases[17], "alter table orders add rogue int default 7");

  const { code, stdout } = await run();
  expect(stdout.replace(/since \S+/, "since then").split("\n")).toEqual([
    `db/${databases[17]}: 1 difference since then`,
    "  added column public.orders.rogue",
    "    + integer DEFAULT 7",
    "50 databases: 49 clean, 1 drifted.",
    "",
  ]);
  expect(code).toBe(1);

  const store = new pg.Client(server.databaseUrl);
  await store.connect();
  const { rows } = await store.query(`select
    (select count(*)::int from schema_blob) as schemas,
    (select count(*)::int from schema_snapshot) as databases`);
  await store.end();
  expect(rows).toEqual([{ schemas: 1, databases: 50 }]);
});

test("every kind of object is watched, and neither data nor a script's settings count", async () => {
  const { databases, apply, states, changes } = await tenants(1);
  await apply({
    1: `${EVERYTHING} create temp table scratch (id int primary key);
      set search_path = public; set quote_all_identifiers = on; set datestyle = 'German';
      set timezone = 'Asia/Tokyo'; set intervalstyle = 'iso_8601'; set extra_float_digits = -5;
      set bytea_output = 'escape'; set standard_conforming_strings = off; set role pg_monitor;`,
  });
  await query(databases[0], "insert into orders default values; analyze");
  expect(await states()).toEqual(["CLEAN"]);

  await query(
    databases[0],
    `alter type mood add value 'glad'; alter table orders drop spare, drop constraint small;
     alter table orders alter note set not null; drop index by_note; create table "New" ();
     create or replace view notes as select note from orders where id > 1;
     create or replace procedure tidy(days int) language sql as 'select 2';
     alter function touch() security definer; alter table orders disable trigger touching`,
  );
  expect(await changes()).toEqual([
    'ADDED table public."New"',
    "REMOVED index public.by_note",
    "CHANGED enum public.mood",
    "CHANGED view public.notes",
    "CHANGED column public.orders.note",
    "REMOVED constraint public.orders.small",
    "REMOVED column public.orders.spare",
    "CHANGED trigger public.orders.touching",
    "CHANGED procedure public.tidy(integer)",
    "CHANGED function public.touch()",
  ]);
});

test("an apply that changes nothing blesses nothing, and accepting does", async () => {
  const { databases, apply, states, run, client, drifts } = await tenants(1);
  const name = databaseName("db", databases[0]);
  expect(await run()).toMatchObject({ code: 0, stdout: expect.stringContaining("never recorded") });

  await apply({ 1: ORDERS });
  const [{ schemaSha256 }] = await drifts();
  await query(databases[0], "alter table orders add rogue int");
  await apply({ 1: ORDERS });
  expect(await states()).toEqual(["DRIFTED"]);

  const stale = client.drift.acceptDatabaseSchema({ name, schemaSha256 });
  expect(await refusalOf(stale)).toMatch(/^Aborted.*changed again/);

  expect(await run("--accept")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("rogue"),
  });
  expect(await states()).toEqual(["CLEAN"]);
});

test("a change is recorded when all that follow it are applied already", async () => {
  const { apply, states } = await tenants(1);
  await apply({ 2: ORDERS });
  await apply({ 1: "create table late ()", 2: ORDERS });

  expect(await states()).toEqual(["CLEAN"]);
});

test("what a rollout did before it failed is nobody's drift", async () => {
  const { databases, apply, states } = await tenants(1);
  const first = { 1: ORDERS, 2: "create table half ()" };
  await apply({ 1: ORDERS });
  await apply({ ...first, 3: "select 1 / 0" }, "FAILED");
  expect(await states()).toEqual(["NOT_RECORDED_SINCE"]);

  await query(databases[0], "alter table orders add rogue int");
  await apply(first);
  expect(await states()).toEqual(["NOT_RECORDED_SINCE"]);
});

test("a schema that cannot be read fails no change, and hides no other database", async () => {
  const { databases, apply, states, run } = await tenants(2);
  await query(databases[0], "create table busy (id int default 1); create view seen as table busy");
  const blocker = await connect(databases[0]);
  await blocker.query("begin; lock table busy");

  await apply({ 1: ORDERS });
  const { code, stdout } = await run();
  expect(stdout).toContain(`${databases[0]}: cannot be read: `);
  expect(stdout).toContain("1 clean, 1 could not be read");
  expect(code).toBe(1);

  await blocker.query("rollback");
  expect(await states()).toEqual(["NEVER_RECORDED", "CLEAN"]);
});
