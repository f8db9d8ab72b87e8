import pg from "pg";
import { expect, test } from "vitest";
import { connect, createDatabase, databaseUrl, query, uniqueName } from "./postgres.js";

test("a new database is reached alike by query, connect and its URL", async () => {
  const name = await createDatabase(uniqueName('Odd "name"'));
  const script = "CREATE TABLE notes AS SELECT 1 AS id; TABLE notes";

  expect(await query(name, script)).toEqual([{ id: 1 }]);
  expect((await (await connect(name)).query("TABLE notes")).rows).toEqual([{ id: 1 }]);
  expect(new pg.Client(databaseUrl(name)).database).toBe(name);
});
