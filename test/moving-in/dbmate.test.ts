import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { resolveBinary } from "dbmate";
import { expect, onTestFinished, test } from "vitest";
import { startServerEnv } from "../cli/fleet.js";
import { folderWith, runCli } from "../support/cli.js";
import { MARIADB, mysqlQuery, mysqlUrl, startMariadb } from "../support/mariadb.js";
import { createDatabase, databaseUrl, query } from "../support/postgres.js";
import { insert, SEEN } from "./setting.js";

async function moveInHalfWay(
  url: string,
  database: string,
  ask: (sql: string) => Promise<object[]>,
) {
  const env = await startServerEnv();
  const run = (...args: string[]) => runCli([...args, `--target=db/${database}`], { env });
  const folder = folderWith();
  const add = (name: string, sql: string) =>
    writeFileSync(join(folder, name), `-- migrate:up\n${sql}\n-- migrate:down\nDROP TABLE seen;\n`);
  const dbmate = () =>
    promisify(execFile)(
      resolveBinary(),
      ["--migrations-dir", folder, "--no-dump-schema", "migrate"],
      {
        cwd: folder,
        env: { PATH: process.env.PATH, DATABASE_URL: url },
      },
    );

  add("20300101000000_create.sql", SEEN);
  add("20300102000000_a.sql", insert("a"));
  await dbmate();
  expect(await runCli(["instance", "add", "db", "--url", url], { env })).toMatchObject({ code: 0 });

  const stopped = await run("apply", folder);
  expect(stopped.code).toBe(1);
  expect(stopped.stdout + stopped.stderr).toMatch(/with dbmate.*rollwright adopt/s);
  expect((await run("adopt", folder)).stdout).toMatch(/recorded 2 rows from dbmate/);

  add("20300103000000_b.sql", insert("b"));
  await dbmate();
  add("20300104000000_c.sql", insert("c"));

  const adopted = await run("adopt", folder);
  expect(adopted.stdout).toMatch(/recorded 1 row .* at version 20300103000000/);
  expect(adopted.stdout).toContain(`rollwright apply ${folder} --target db/${database}`);
  expect(await run("apply", folder)).toMatchObject({ code: 0 });

  const words = await ask("SELECT word FROM seen ORDER BY position");
  expect(words).toEqual([{ word: "a" }, { word: "b" }, { word: "c" }]);
  expect(await ask("SELECT * FROM schema_migrations")).toHaveLength(3);

  const [{ entries }] = JSON.parse((await run("history", "--json")).stdout).databases;
  expect(entries.map(({ state }) => state).join(" ")).toBe("BASELINE BASELINE BASELINE APPLIED");
  expect(Math.abs(Date.parse(entries[0].createTime) - Date.now())).toBeLessThan(600_000);

  expect(await run("baseline", "--version=20300105000000")).toMatchObject({ code: 0 });
  expect((await run("history")).stdout).toContain("the newest version is 20300105000000");
}

test("adopt continues a PostgreSQL database that dbmate migrated half way", async () => {
  const database = await createDatabase();

  await moveInHalfWay(`${databaseUrl(database)}?sslmode=disable`, database, (sql) =>
    query(database, sql),
  );
});

test.runIf(MARIADB)(
  "adopt continues a MariaDB database that dbmate migrated half way",
  async () => {
    const server = await startMariadb();
    onTestFinished(server.stop);
    await mysqlQuery(server, undefined, "CREATE DATABASE shop");

    await moveInHalfWay(mysqlUrl(server, "shop"), "shop", (sql) => mysqlQuery(server, "shop", sql));
  },
);
