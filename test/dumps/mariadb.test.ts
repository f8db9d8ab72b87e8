import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { startServerEnv } from "../cli/fleet.js";
import { folderWith, runCli } from "../support/cli.js";
import { MARIADB, type Mariadb, mysqlQuery, mysqlUrl, startMariadb } from "../support/mariadb.js";

describe.runIf(MARIADB)("a fresh mariadb-dump", () => {
  let server: Mariadb;

  function client(program, args, input?) {
    const { host, port, username, password } = server;
    const connection = ["--no-defaults", `-h${host}`, `-P${port}`, `-u${username}`];
    const flags = [...connection, "--default-character-set=utf8mb4", ...args];
    return execFileSync(program, flags, { input, env: { ...process.env, MYSQL_PWD: password } });
  }

  function dump(database, ...flags) {
    const history = `--ignore-table=${database}._rollwright_history`;
    return client("mariadb-dump", ["--routines", "--events", history, ...flags, database]);
  }

  beforeAll(async () => {
    server = await startMariadb();
    await mysqlQuery(server, undefined, "create database source");
    const source = readFileSync(join(import.meta.dirname, "mariadb-source.sql"));
    client("mariadb", ["--comments", "source"], source);
    return server.stop;
  });

  async function apply(target, content) {
    const env = await startServerEnv();
    await mysqlQuery(server, undefined, `create database ${target}`);
    await runCli(["instance", "add", "my", "--url", mysqlUrl(server)], { env });

    const file = join(folderWith({ "dump.sql": content }), "dump.sql");
    return runCli(["apply", file, `--target=my/${target}`], { env });
  }

  test.each([
    ["locked", []],
    ["committed", ["--no-autocommit", "--skip-extended-insert", "--hex-blob"]],
  ])("comes back identical with its tables %s", async (target, flags) => {
    const applied = await apply(target, dump("source", ...flags));

    expect(applied.code, applied.stdout + applied.stderr).toBe(0);
    const comparable = (database) => dump(database, "--hex-blob", "--skip-comments").toString();
    expect(comparable(target)).toContain("stamp");
    expect(comparable(target)).toBe(comparable("source"));
  });
});
