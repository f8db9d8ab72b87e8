import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { createTestRunner } from "../../test/support/runner.js";

function check(engine, sql) {
  const loadContent = async () => Buffer.from(sql);
  return createTestRunner().checkScript({ engine: Engine[engine], purpose: "export", loadContent });
}

test.each([
  ["POSTGRES", "-- nothing", "no query"],
  ["POSTGRES", "select 1;\ncommit", "line 2: .*second statement"],
  ["POSTGRES", "delete from t", "does not start with"],
  ["POSTGRES", "with d as (delete from t returning *) table d", "DELETE"],
  ["POSTGRES", "with a as (select 1) update t set b = 1", "UPDATE"],
  ["POSTGRES", "select 1 into t", "INTO"],
  ["POSTGRES", "select from t for no key update", "locks rows"],
  ["POSTGRES", "select pg_catalog.set_config('a.b', '', false)", "set_config"],
  ["MYSQL", "select 1 into @a", "INTO"],
  ["MYSQL", "select 1.0into outfile 'a'", "OUTFILE"],
  ["MYSQL", "select 1 /*M! , 2 */", "executable comment"],
  ["MYSQL", "select 1 /*!999999 , 2 */", "executable comment"],
  ["MYSQL", "select a from t lock in share mode", "locks rows"],
])("%s refuses %s", async (engine, sql, reason) => {
  await expect(check(engine, sql)).rejects.toThrow(new RegExp(reason));
});

test.each([
  ["POSTGRES", "/* a; */ (select 'into; for update', t.into, count(*) update from t); -- b"],
  ["POSTGRES", "with a as (values ($$;$$)) select substring('a' from 1 for 2) from a"],
  ["MYSQL", "select (insert('a', 1, 1, 'b')), `into`, '/*! ;' from t; # c"],
])("%s accepts %s", async (engine, sql) => {
  await expect(check(engine, sql)).resolves.toBeUndefined();
});
