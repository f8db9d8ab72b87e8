import { expect, test } from "vitest";
import { Engine } from "../../client/index.js";
import { checkScript } from "../../engines/registry.js";

const check = (sql, engine = Engine.POSTGRES) => checkScript(engine, Buffer.from(sql), 1000);
const rulesIn = async (sql, engine?) => (await check(sql, engine)).findings.map(({ rule }) => rule);
const T = "alter table t";
const CHECK = `${T} add constraint c check (a > 0)`;

test.each([
  ["syntax", "create tabel t ()", "create table t (system_user text) with oids"],
  ["syntax", "select 1 from", "select 5 !, 1as one"],
  ["missing-where", "update t set a = (select 1 where true)", "update t set a = 1 where b"],
  ["missing-where", "with d as (delete from t) select 1", "select 'delete from t'"],
  ["drop", "drop table t", "create table t (); drop table public.t"],
  ["drop", `${T} drop a`, `${T} alter a drop default`],
  [
    "drop",
    "create table if not exists t (); drop table t",
    "create table if not exists t (); create index on t (a)",
  ],
  ["drop", "truncate t", "drop index i"],
  ["rename", `${T} rename a to b`, `${T} rename constraint a to b`],
  ["blocking-index", "create index on t (a)", "create index concurrently on t (a)"],
  [
    "blocking-index",
    "create table u (); create index on t (a)",
    "create table t (); create index on t (a)",
  ],
  ["table-rewrite", `${T} add a uuid default gen_random_uuid()`, `${T} add a date default now()`],
  ["table-rewrite", `${T} alter a type bigint`, `${T} alter a set default 1`],
  ["table-rewrite", "vacuum full t", "vacuum (full false) t"],
  ["blocking-constraint", CHECK, `${CHECK} not valid`],
  [
    "blocking-constraint",
    `${CHECK} not valid; ${T} validate constraint c`,
    `${T} validate constraint c`,
  ],
  ["blocking-constraint", `${T} add unique (a)`, `${T} add unique using index i`],
  [
    "blocking-not-null",
    `${T} alter a set not null`,
    `${T} validate constraint c; ${T} alter a set not null`,
  ],
  ["blocking-not-null", `${T} add a int not null`, `${T} add a int not null default 0`],
  ["not-atomic", `${T} add a int; vacuum t`, "set lock_timeout = 0; vacuum t"],
  ["not-atomic", "begin; select 1; commit; select 2", "begin; select 1; select 2; commit"],
  ["not-checked", `select '${"x".repeat(1000)}'`, "select 'x'"],
  [
    "unknown-rule",
    "select 1; -- rollwright:ignore dorp",
    "select 1; -- rollwright:ignore drop -- why",
  ],
])("PostgreSQL's %s is tripped by case %# and not by its near miss", async (rule, trips, near) => {
  expect(await rulesIn(trips)).toEqual([rule]);
  expect(await rulesIn(near)).toEqual([]);
});

test.each([
  ["syntax", "select 'open", "select 'a\\'b'"],
  ["missing-where", "delete from t", "delete from t limit 10"],
  ["drop", "drop table if exists t", "drop temporary table t"],
  ["drop", `${T} add b int, drop a`, `${T} drop index a`],
  ["rename", "rename table t to u", `${T} rename index a to b`],
  ["rename", `${T} change a b int`, `${T} change a a int, lock=none`],
  ["table-rewrite", `${T} modify a bigint`, `${T} modify a bigint, algorithm=instant`],
  ["not-atomic", `${T} add a int; ${T} add b int`, `set @a = 1; ${T} add a int, add b int`],
  ["not-replicated", "SET @@SESSION.SQL_LOG_BIN= 0", "set sql_log_bin = 1"],
])("MySQL's %s is tripped by `%s` and not by `%s`", async (rule, trips, near) => {
  expect(await rulesIn(trips, Engine.MYSQL)).toEqual([rule]);
  expect(await rulesIn(near, Engine.MYSQL)).toEqual([]);
});

test("a comment silences the next statement or the file, and a string silences nothing", async () => {
  const drops = "drop table a;\ndrop table b;\n";

  expect((await check(`-- rollwright:ignore drop\n${drops}`)).findings).toMatchObject([
    { line: 3 },
  ]);
  expect(await rulesIn(`${drops}/* rollwright:ignore-file drop */`)).toEqual([]);
  expect(await rulesIn(`select '-- rollwright:ignore-file drop\n';${drops}`)).toHaveLength(2);
});

test("a syntax error has its own line, and the other statements are still summed up", async () => {
  expect(
    await check(
      "insert into b values (1);\nselect '顧客顧客😀',\n,\n1;\ncreate unique index on a (x)",
    ),
  ).toMatchObject({
    findings: [{ rule: "syntax", line: 3 }, { line: 5 }],
    statementCounts: { INSERT: 1, SELECT: 1, "CREATE INDEX": 1 },
    tables: ["a", "b"],
  });
});
