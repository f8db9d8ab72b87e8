import { describe, expect, test } from "vitest";
import { startServerEnv } from "../../cli/fleet.js";
import { folderWith, runCli } from "../../support/cli.js";
import { mysqlUrl } from "../../support/mariadb.js";
import { MYSQL } from "../../support/mysql.js";
import { type ServerFixture, useMysql } from "./fixture.js";

const FIRST = { "1_a.sql": "CREATE TABLE a (id int PRIMARY KEY);" };

async function register({ address }: ServerFixture) {
  const env = await startServerEnv();
  const run = async (...args: string[]) => {
    const { code, stdout, stderr } = await runCli(args, { env });
    return { code, text: stdout + stderr };
  };
  await run("instance", "add", "my", "--url", mysqlUrl(address()));

  return run;
}

const saying = (code: number, text: string) => ({ code, text: expect.stringContaining(text) });

describe.runIf(MYSQL)("on a server that turns names into lower case", () => {
  const server = useMysql(["--lower-case-table-names=1"]);

  test("a database is one and the same however its name is written", async () => {
    const run = await register(server);
    const first = folderWith(FIRST);
    const second = folderWith({ ...FIRST, "2_b.sql": "USE ÉcoleB; CREATE TABLE B (id int);" });

    expect((await run("apply", first, "--create", "my/ÉcoleB", "--dry-run")).code).toBe(0);
    expect((await run("apply", first, "--create", "my/ÉcoleB")).code).toBe(0);
    await run("instance", "sync", "my");

    expect(await run("drift", "--target", "my/écoleb")).toEqual(saying(0, "1 clean"));
    expect(await run("drift", "--target", "my/ÉCOLE*")).toEqual(saying(0, "1 clean"));
    expect(await run("apply", second, "--create", "my/ÉCOLEB", "--dry-run")).toEqual(
      saying(0, "1 database would change"),
    );
    expect(await run("apply", second, "--target", "my/ÉcoleB")).toEqual(saying(0, "1 applied"));
    expect(await server.admin("SELECT * FROM b", "écoleb")).toEqual([]);
  });
});

describe.runIf(MYSQL)("on a server that keeps the case of names", () => {
  const server = useMysql();

  test("a name in another case is another database", async () => {
    await server.admin("CREATE DATABASE cased");
    const run = await register(server);
    const leaving = folderWith({ "1_a.sql": "USE Cased; CREATE TABLE a (id int);" });

    expect((await run("apply", folderWith(FIRST), "--target", "my/Cased")).text).toContain(
      "matches no",
    );
    expect(await run("apply", leaving, "--target", "my/cased", "--dry-run")).toEqual(
      saying(1, "would leave"),
    );
    expect(await run("apply", leaving, "--target", "my/cased")).toEqual(saying(1, "would leave"));
  });
});
