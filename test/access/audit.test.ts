import { createHash } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { createRollwrightClient, Role } from "../../client/index.js";
import { refusalOf } from "../support/direct-client.js";
import { connect, query } from "../support/postgres.js";
import { startSharedTestServer, startTestServer, type TestServer } from "../support/server.js";
import { issue } from "./contract.js";

const parent = "projects/default";

let server: TestServer;
beforeAll(async () => {
  server = await startSharedTestServer();
  return server.stop;
});

const list = async (filter = {}) => (await server.client.workspace.listAuditLogs(filter)).auditLogs;

test("an entry says who wrote what, with a sheet by its hash", async () => {
  const { client, name: caller, title } = await issue(server, Role.DEVELOPER);
  const content = Buffer.from("select 1;\n".repeat(300_000));
  const hash = createHash("sha256").update(content).digest("hex");

  const { name } = await client.sheets.createSheet({ parent, sheet: { content } });

  const request = JSON.stringify({ parent, sheet: { content: `sha256:${hash} (3000000 bytes)` } });
  const entry = { callerTitle: title, resource: name, code: "ok", request, peer: "127.0.0.1" };
  expect(await list({ caller })).toMatchObject([entry]);
  expect(await list({ caller, resource: parent })).toHaveLength(1);
  expect(await list({ caller, resource: "projects/def" })).toEqual([]);
});

test("a write is on record while it is under way, and does not happen if it cannot be", async () => {
  const { projects } = server.client;
  const session = await connect(server.database);
  await session.query("begin; lock table project in share mode");

  const creating = projects.createProject({ projectId: "slow" });
  await expect.poll(() => list({ resource: "projects/slow" })).toMatchObject([{ code: "" }]);
  await session.query("commit");
  await creating;
  expect(await list({ resource: "projects/slow" })).toMatchObject([{ code: "ok" }]);

  await session.query("alter table audit_log add check (resource <> 'projects/unseen')");
  expect(await refusalOf(projects.createProject({ projectId: "unseen" }))).toMatch(/^Internal/);
  expect(await refusalOf(projects.getProject({ name: "projects/unseen" }))).toMatch(/^NotFound/);
});

test("a huge, unstorable or unreadable request is recorded, and in little room", async () => {
  const { client, name: caller, secret } = await issue(server, Role.DEVELOPER);
  const tasks = Array.from({ length: 3000 }, () => "x".repeat(1200));
  const runTime = { seconds: 2n ** 62n };

  await refusalOf(client.rollouts.batchRunTasks({ parent: `${parent}/\0`, tasks, runTime }));
  await fetch(`${server.url}/rollwright.v1.PlanService/CreatePlan`, {
    method: "POST",
    headers: { authorization: `Bearer ${secret}`, "content-type": "application/json" },
    body: "{",
  });

  const [unreadable, huge] = await list({ caller });
  expect([unreadable.code, huge.code]).toEqual(["invalid_argument", "invalid_argument"]);
  expect(huge.request.length).toBeLessThan(20_000);
  expect(JSON.parse(huge.request).tasks.at(-1)).toMatch(/^… \d+ more$/);
});

test("strangers get 60 entries a minute, and only their newest 10,000 are kept", async () => {
  const { url, database, client } = await startTestServer();
  await client.projects.createProject({ projectId: "kept" });
  await query(
    database,
    `insert into audit_log
       (caller, caller_title, method, resource, code, message, request, request_id, peer)
     select '', '', '', '', '', '', '', '', '' from generate_series(1, 10500)`,
  );

  const { projects } = createRollwrightClient({ url });
  for (let count = 0; count < 70; count++) await refusalOf(projects.createProject({}));

  const sql = "select code, count(*)::int from audit_log group by 1 order by 1";
  expect(await query(database, sql)).toEqual([
    { code: "", count: 9999 },
    { code: "ok", count: 1 },
    { code: "unauthenticated", count: 60 },
  ]);
});
