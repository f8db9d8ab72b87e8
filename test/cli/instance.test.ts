import pg from "pg";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { cluster, createDatabase, query, uniqueName } from "../support/postgres.js";
import { startServerEnv } from "./fleet.js";

const PASSWORD = "hunter2 #/?@:%é";

async function createAccount() {
  const user = uniqueName("deploy");
  await query("postgres", `CREATE ROLE ${user} LOGIN PASSWORD ${pg.escapeLiteral(PASSWORD)}`);

  return (password: string) =>
    `postgresql://${user}:${password}@${cluster().host}:${cluster().port}`;
}

test("a password of any characters works from standard input and from the environment", async () => {
  const env = await startServerEnv();
  const urlWith = await createAccount();

  const piped = await runCli(["instance", "add", "one", "--url", "-", "--environment", "test"], {
    env,
    input: `${urlWith(PASSWORD)}\r\n`,
  });
  const set = await runCli(["instance", "add", "two", "--url", urlWith(""), "--json"], {
    env: { ...env, ROLLWRIGHT_INSTANCE_PASSWORD: PASSWORD },
  });
  const listed = await runCli(["instance", "list"], { env });

  expect(piped.stdout).toContain("Added one to test");
  expect(JSON.parse(set.stdout).instance.name).toBe("instances/two");
  expect(listed.stdout).toMatch(/one +postgres.* test .*\ntwo +postgres.* prod /);
  expect(JSON.stringify([piped, set, listed])).not.toContain("hunter2");

  const database = await createDatabase();
  expect((await runCli(["instance", "sync", "one"], { env })).stdout).toContain(`one/${database}`);
});

test("a wrong password is named as the cause, and nothing is stored", async () => {
  const env = await startServerEnv();
  const urlWith = await createAccount();

  const { code, stderr } = await runCli(["instance", "add", "pg", "--url", urlWith("x")], { env });
  const listed = await runCli(["instance", "list", "--json"], { env });

  expect(code).toBe(1);
  expect(stderr).toMatch(/password/);
  expect(JSON.parse(listed.stdout)).toEqual({ instances: [] });
});
