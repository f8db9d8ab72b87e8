import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { startServerEnv } from "./fleet.js";

test("a captured token works within its role until it is revoked, and leaves a trail", async () => {
  const env = await startServerEnv();
  const run = (...args: string[]) => runCli(args, { env });

  const created = await run("token", "create", "--title=CI", "--role=viewer", "--expires=30d");
  expect(created.stdout).toMatch(/^\S+\n$/);
  const [, id = ""] = /token (\S+): viewer in default, expires 2/.exec(created.stderr) ?? [];

  const secret = created.stdout.trim();
  const runAsViewer = (...args: string[]) =>
    runCli(args, { env: { ...env, ROLLWRIGHT_TOKEN: secret } });

  expect((await runAsViewer("status")).code).toBe(0);
  expect((await runAsViewer("token", "revoke", id, "--json")).stdout).toContain(
    "permission_denied",
  );
  expect((await run("token", "revoke", id)).stdout).toBe(`Revoked token ${id} (CI).\n`);
  expect((await runAsViewer("status")).stderr).toContain("refused the token");

  const [listed, byCaller, latest, elsewhere] = await Promise.all([
    run("token", "list"),
    run("audit", "--caller", id),
    run("audit", "--limit", "1", "--json"),
    run("audit", "--resource", "instances/none"),
  ]);

  expect(listed.stdout).toMatch(new RegExp(`${id} +CI +viewer +default +revoked`));
  expect(byCaller.stdout).toMatch(/^TIME.*\n.*\(CI\) +RevokeToken +permission_denied.*\n$/);
  expect(JSON.parse(latest.stdout).auditLogs).toMatchObject([{ code: "ok" }]);
  expect(latest.stderr).toContain("older entries");
  expect(elsewhere.stdout).toBe("No entries.\n");
  expect(JSON.stringify([created.stderr, listed, byCaller, latest])).not.toContain(secret);
});
