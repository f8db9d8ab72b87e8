import { expect, test } from "vitest";
import { DataSource_Type } from "../../../client/index.js";
import { begin, fetchFile } from "../../exports/setting.js";
import { startTestServer } from "../../support/server.js";
import type { ServerFixture } from "./fixture.js";

export function testExport({ admin, address, engine }: ServerFixture): void {
  test("an export gives exact values, refuses a write, and obeys a cancel", async () => {
    const { client } = await startTestServer();
    await admin(
      `create database shop; use shop;
     create table t (a bigint unsigned, d decimal(30,10), at datetime(6), b blob, s text charset utf8mb4, n int);
     insert into t values (18446744073709551615, -1.5, '2030-01-02 03:04:05.123456', x'00ff', '@😀', null);
     create table u (j json, n int, b bit(3)); insert into u values ('[1]', -2, 5);
     create function w() returns int deterministic begin delete from t; return 1; end`,
    );
    const { host, port, username, password } = address();
    const dataSources = [{ host, port, username, password, type: DataSource_Type.ADMIN }];
    await client.instances.createInstance({
      instanceId: "my",
      instance: { engine, dataSources },
    });

    async function exported(sql, state) {
      const rollout = await begin(client, sql, "shop", "my");
      await rollout.reaches(state);
      return fetchFile(client, rollout.name);
    }

    expect((await exported("select w()", "FAILED")).omissions[0].reason).toContain("READ ONLY");
    expect((await exported("select t.*, '' as a from t;", "DONE")).text).toBe(
      `database,a,d,at,b,s,n,a_2\nmy/shop,18446744073709551615,-1.5000000000,2030-01-02 03:04:05.123456,\\x00ff,'@😀,,""\n`,
    );
    const typed = await begin(client, "select j, n, b from u", "shop", "my");
    await typed.reaches("DONE");
    expect(JSON.parse((await fetchFile(client, typed.name, "JSONL")).text)).toEqual({
      database: "my/shop",
      j: "[1]",
      n: -2,
      b: "\\x05",
    });
    const many = `with recursive d (n) as (select 1 union all select n + 1 from d where n < 10)
    select a.n from d a, d b, d c, d e, d f`;
    expect((await exported(many, "DONE")).rowCount).toBe(100_000n);
    const cut = await exported("select repeat('x', 2000000000)", "FAILED");
    expect(cut.omissions[0].reason).toContain("cut the result short");

    const sleepers = () =>
      admin("select id from information_schema.processlist where state = 'User sleep'");
    const slow = await begin(client, "select sleep(600)", "shop", "my");
    await expect.poll(sleepers).toHaveLength(1);
    await client.rollouts.batchCancelTaskRuns({ parent: slow.name });
    await slow.reaches("CANCELED");
    await expect.poll(sleepers).toHaveLength(0);
  });
}
