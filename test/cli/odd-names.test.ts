import mysql from "mysql2";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { folderWith, runCli } from "../support/cli.js";
import { MARIADB, mysqlQuery, mysqlUrl, startMariadb } from "../support/mariadb.js";
import { createDatabase, databaseUrl, query, startCluster } from "../support/postgres.js";
import { startServerEnv } from "./fleet.js";

const NAMES = ["two words", `it's "so" \`odd\``, "a/b\\c", "UPPER", "日本語", "100%", "a=b?c#d;"];
const ACCOUNT = { username: "owner", password: "secret" };

/** Applies to one database by its name, then to all by a pattern, as an account with few rights. */
async function rollOut(url, engine) {
  const env = await startServerEnv();
  const run = (...args) => runCli(args, { env });
  const folder = folderWith({ "1_make.sql": "create table t (a int);\ninsert into t values (1);" });

  const added = await run("instance", "add", "db", "--url", url, "--json");
  expect(JSON.parse(added.stdout)).toMatchObject({ instance: { engine }, warnings: [] });

  for (const target of ["db/a/b\\c", "db/100%"]) {
    expect((await run("apply", folder, "--target", target)).stdout).toContain("1 applied");
  }
  expect((await run("apply", folder, "--target", "db/*")).stdout).toContain(
    `${NAMES.length - 2} applied, 2 already applied`,
  );
}

test("PostgreSQL databases of any legal name are reached without a superuser", async () => {
  const server = await startCluster();
  onTestFinished(server.stop);
  await query("postgres", "create role owner login password 'secret'", [], server);
  for (const name of NAMES) {
    await createDatabase(name, server);
    await query(
      "postgres",
      `alter database ${pg.escapeIdentifier(name)} owner to owner`,
      [],
      server,
    );
  }

  await rollOut(databaseUrl("postgres", { ...server, ...ACCOUNT }), "POSTGRES");

  for (const name of NAMES) expect(await query(name, "table t", [], server)).toEqual([{ a: 1 }]);
});

test.runIf(MARIADB)("MariaDB databases of any legal name are reached without one", async () => {
  const server = await startMariadb();
  onTestFinished(server.stop);
  await mysqlQuery(server, undefined, "create user owner identified by 'secret'");
  for (const name of NAMES) {
    const pattern = mysql.escapeId(name.replace(/[\\%]/g, "\\$&"));
    const sql = `create database ${mysql.escapeId(name)}; grant all on ${pattern}.* to owner`;
    await mysqlQuery(server, undefined, sql);
  }

  await rollOut(mysqlUrl({ ...server, ...ACCOUNT }), "MARIADB");

  for (const name of NAMES) {
    expect(await mysqlQuery(server, name, "select a from t")).toEqual([{ a: 1 }]);
  }
});
