import { expect, test } from "vitest";
import { folderWith, runCli } from "../support/cli.js";
import { freePort } from "../support/free-port.js";
import { startTestServer } from "../support/server.js";

test.each([
  [["aply"], /Did you mean apply/],
  [["apply", "."], /--target/],
  [["apply", ".", "--target", "pg1"], /INSTANCE\/DATABASE/],
  [["apply", "nowhere", "--target", "pg/a"], /no file or folder nowhere/],
  [["retry", "1", "--assume-applied", "--assume-not-applied"], /cannot be used with/],
  [["apply", ".", "--target", "pg/a", "pg/b"], /too many arguments.*repeat it/s],
  [["instance", "add", "a", "--url", "postgres://127.0.0.1"], /:\/\/USER:PASSWORD@HOST/],
  [["instance", "add", "a", "--url", "jdbc:mysql://127.0.0.1?password=hunter2"], /out "jdbc:"/],
  [["cancel", "postgres://USER:PASSWORD@hunter2@127.0.0.1"], /USER:\*\*\*@127/],
  [["export", "SELECT 1", "--target", "pg/a"], /SELECT 1: no such file or directory\. Name a file/],
  [["instance", "add", "a", "--url", "https://127.0.0.1?api_key=hunter2"], /:\/\/:KEY@HOST/],
  [["cancel", "latest"], /not a rollout/],
  [["serve", "--port", "http"], /0 to 65535/],
  [["serve", "--database-url", "postgres://u:hunter2@127.0.0.1/x"], /ROLLWRIGHT_SECRET_KEY/],
  [["token", "create", "--title", "a", "--role", "owner"], /viewer, developer/],
  [["token", "create", "--title", "a", "--role", "admin", "--project", "b"], /every project/],
  [["token", "create", "--title", "a", "--role", "viewer", "--expires", "30"], /such as 90m/],
  [["instance", "list", "--url=postgres://u:hunter2@127.0.0.1"], /unknown option/],
])("%j is wrong usage", async (args, message) => {
  const { code, stdout, stderr } = await runCli(args);

  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/hunter2|\n +at /);
});

test("a server that is away is reported by its address, in JSON too", async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const env = { ROLLWRIGHT_URL: url, ROLLWRIGHT_TOKEN: "any" };

  const { code, stdout } = await runCli(["status", "--json"], { env });

  expect(code).toBe(1);
  expect(JSON.parse(stdout)).toEqual({
    error: { code: "unavailable", message: expect.stringContaining(url) },
  });
});

test("the local server's token is used for its own URL, and for no other", async () => {
  const { url, token } = await startTestServer();
  const statusWith = (localUrl: string) => {
    const dataDir = folderWith({ "server.json": JSON.stringify({ url: localUrl, token }) });
    return runCli(["status"], { env: { ROLLWRIGHT_DATA_DIR: dataDir, ROLLWRIGHT_URL: `${url}/` } });
  };

  expect((await statusWith(url)).code).toBe(0);
  expect((await statusWith("http://127.0.0.1:1")).stderr).toContain("Set ROLLWRIGHT_TOKEN");
});

test("serve names a port that is taken", async () => {
  const { port } = new URL((await startTestServer()).url);

  const { code, stderr } = await runCli(["serve"], { env: { ROLLWRIGHT_PORT: port } });

  expect(code).toBe(1);
  expect(stderr).toMatch(new RegExp(`^rollwright: .*${port}`));
});
