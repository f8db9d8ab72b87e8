import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { createRollwrightClient, Role } from "../../client/index.js";
import { refusalOf } from "../support/direct-client.js";
import { startFleet } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { issue } from "./contract.js";

test("revoking a token ends its calls and its streams on another replica", async () => {
  const { server, other, client, plan } = await startFleet();
  const rollout = await plan({ 1: "select 1" });
  const { name, secret } = await issue(server, Role.VIEWER);
  const { workspace, rollouts } = createRollwrightClient({ url: other.url, token: secret });
  const watch = rollouts.watchRollout({ name: rollout.name })[Symbol.asyncIterator]();
  await watch.next();
  expect(await workspace.getCurrentToken({})).toMatchObject({
    name,
    role: Role.VIEWER,
    secret: "",
  });

  const revoked = await client.workspace.revokeToken({ name });

  const refusal = `Unauthenticated: ${name} was revoked`;
  expect(await refusalOf(workspace.getServerInfo({}))).toContain(refusal);
  expect(await refusalOf(watch.next())).toContain(refusal);
  expect(await client.workspace.revokeToken({ name })).toEqual(revoked);
});

test("a token expires, and one that could never work is not created", async () => {
  const server = await startTestServer();
  const { workspace } = server.client;
  const good = { role: Role.VIEWER, projects: ["projects/default"] };
  const refuse = (token: object) =>
    refusalOf(workspace.createToken({ token: { ...good, ...token } }));

  expect(await refuse({ projects: [] })).toContain("needs at least one project");
  expect(await refuse({ role: Role.ADMIN })).toContain("has access to every project");
  expect(await refuse({ projects: ["projects/none"] })).toMatch(/^NotFound/);
  expect(await refuse({ projects: ["projects/-"] })).toMatch(/^InvalidArgument/);
  for (const expireTime of [timestampFromMs(1), { seconds: 2n ** 62n }]) {
    expect(await refuse({ expireTime })).toContain("must be in the future");
  }
  expect(await refusalOf(workspace.revokeToken({ name: "tokens/admin" }))).toContain(
    "to replace it",
  );
  expect((await workspace.listTokens({})).tokens).toEqual([]);

  const { client } = await issue(server, Role.ADMIN);
  await query(server.database, "update token set expire_time = now()");
  expect(await refusalOf(client.workspace.getServerInfo({}))).toContain("has expired");
});

test("without the metadata database a token is unavailable, and a malformed one still unknown", async () => {
  const server = await startTestServer();
  const { client } = await issue(server, Role.VIEWER);
  const stranger = createRollwrightClient({ url: server.url, token: "rwt_short" });

  await query(
    "postgres",
    `alter database ${server.database} allow_connections false;
     commit;
     select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = '${server.database}'`,
  );

  expect(await refusalOf(client.workspace.getServerInfo({}))).toMatch(/^Unavailable/);
  expect(await refusalOf(stranger.workspace.getServerInfo({}))).toMatch(/^Unauthenticated/);
});
