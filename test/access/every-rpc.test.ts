import type { DescMethod } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { databaseName, Role } from "../../client/index.js";
import { Health } from "../../gen/grpc/health/v1/health_pb.js";
import { createAuthorizer } from "../../server/access/authorize.js";
import { SERVER_ADMIN } from "../../server/access/caller.js";
import { refusalOf } from "../support/direct-client.js";
import { startFleet } from "../support/fleet.js";
import { allMethods, invoke, issue } from "./contract.js";

const methods = await allMethods();
const ROLES = [Role.VIEWER, Role.DEVELOPER, Role.RELEASER, Role.ADMIN];
const REFUSALS = ["unauthenticated", "permission_denied"];

const isRead = ({ name }: DescMethod) => /^(Get|List|Preview|Check|Watch|Test|Download)/.test(name);

/** The policy, told from the names alone. A new RPC that fits no line is for admins. */
function lowestRole(method: DescMethod): Role {
  if (/^(ListTokens|ListAuditLogs|TestInstance)$/.test(method.name)) return Role.ADMIN;
  if (method.name === "DownloadExport") return Role.DEVELOPER;
  if (method.name === "PreviewPlan") return Role.DEVELOPER;
  if (isRead(method)) return Role.VIEWER;
  if (/^(Approve|Reject|Accept)/.test(method.name)) return Role.RELEASER;
  if (/^(Baseline|Adopt)Database$/.test(method.name)) return Role.DEVELOPER;

  return /^(Sheet|Plan|Rollout)Service$/.test(method.parent.name) ? Role.DEVELOPER : Role.ADMIN;
}

/** The request with `name` in each field that says what it is about. */
function about(method: DescMethod, name: string) {
  const fields = method.input.fields.filter((field) => ["name", "parent"].includes(field.name));
  const required = method.name === "BaselineDatabase" ? { version: "1" } : {};
  return { ...required, ...Object.fromEntries(fields.map((field) => [field.localName, name])) };
}

test("every RPC needs a token and its role, and every write is audited either way", async () => {
  const { server } = await startFleet({ prod: 0 });
  const tokens = await Promise.all(ROLES.map((role) => issue(server, role)));
  const written: string[] = [];
  expect(methods.length).toBeGreaterThan(40);

  for (const method of methods) {
    for (const token of [undefined, ...tokens]) {
      // No handler finds anything under this name, so an allowed write changes nothing.
      const request = about(method, "projects/default/nothing");
      const { code } = await invoke(server.url, method, request, token?.secret);

      const refusal = token ? token.role < lowestRole(method) && REFUSALS[1] : REFUSALS[0];
      const who = `${method.name} by ${token?.title}`;
      expect(REFUSALS.includes(code) && code, who).toBe(refusal);
      expect(code, who).not.toMatch(/internal|unimplemented/);
      if (!isRead(method)) written.push(`${method.name} ${token?.name ?? ""} ${code}`);
    }
  }

  const { auditLogs } = await server.client.workspace.listAuditLogs({ pageSize: written.length });
  const logged = auditLogs.map((log) => `${log.method.split("/")[1]} ${log.caller} ${log.code}`);
  expect(logged.reverse()).toEqual(written);
});

test("no RPC shows or changes a project for another project's token", async () => {
  const { server, client, start, databases, prefix } = await startFleet();
  const rollout = await start({ 1: "select 'confidential'" });
  await rollout.reaches("DONE");
  await client.projects.createProject({ projectId: "other" });
  const outsider = await issue(server, Role.RELEASER, "other");
  const insider = await issue(server, Role.RELEASER);

  const [{ name: task, sheet, latestRun }] = await rollout.tasks();
  const plan = rollout.name.replace("/rollout", "");
  const database = databaseName("pg", databases[0]);
  const names = ["projects/default", sheet, plan, rollout.name, task, latestRun?.name ?? ""];
  const unscoped = ["", "projects/-", "instances/-"];
  const absent = (text: string) =>
    text.replaceAll("/default", "/missing").replaceAll("instances/pg", "instances/no");

  const answered = new Set<string>();
  const reads = methods.filter((method) => isRead(method) && lowestRole(method) === Role.VIEWER);
  for (const method of methods.filter((each) => lowestRole(each) < Role.ADMIN)) {
    const ask = (name: string, token = outsider) =>
      invoke(server.url, method, about(method, name), token.secret);

    for (const name of [...names, "instances/pg", database]) {
      const [real, imagined] = await Promise.all([ask(name), ask(absent(name))]);
      expect(absent(real.text), `${method.name} ${name}`).toBe(imagined.text);

      // A database's name holds no project, so another project's database is one that does not exist.
      if (!isRead(method) && /^(Database|Drift)Service$/.test(method.parent.name)) {
        expect(real.code).toBe(name === database ? "not_found" : "invalid_argument");
      } else if (!isRead(method) && name.startsWith("projects/")) {
        expect(real.code).toBe(REFUSALS[1]);
      }
      if (isRead(method) && (await ask(name, insider)).code === "ok") answered.add(method.name);
    }
    for (const name of unscoped) {
      const { text } = await ask(name);
      expect(text, method.name).not.toMatch(
        new RegExp(`projects/default|instances/pg|confidential|${prefix}`),
      );
    }
  }

  // The names are real ones: the project's own token gets answers with them.
  expect(answered.size).toBeGreaterThan(reads.length * 0.8);
});

test("names from another project do not work inside one's own", async () => {
  const { server, client, plan, databases } = await startFleet({ prod: 2 });
  const theirs = await plan({ 1: "select 'confidential'" });
  const [{ name: task, sheet, target }] = await theirs.tasks();
  await client.projects.createProject({ projectId: "other" });
  const own = databaseName("pg", databases[1]);
  await client.databases.updateDatabase({
    database: { name: own, project: "projects/other" },
    updateMask: { paths: ["project"] },
  });
  const { sheets, plans, rollouts, instances } = (await issue(server, Role.DEVELOPER, "other"))
    .client;
  const parent = "projects/other";
  const relabel = (name: string) => name.replace("projects/default", parent);

  async function rollOut(file: string, to: string) {
    const value = { targets: [to], files: [{ sheet: file }] };
    const specs = [{ config: { case: "changeDatabaseConfig" as const, value } }];
    const { name } = await plans.createPlan({ parent, plan: { specs } });
    return rollouts.createRollout({ parent: name });
  }

  for (const name of [sheet, relabel(sheet)]) {
    expect(await refusalOf(sheets.getSheet({ name }))).toMatch(/^NotFound/);
    expect(await refusalOf(rollOut(name, own))).toMatch(/^NotFound/);
  }
  expect(await refusalOf(rollouts.getRollout({ name: relabel(theirs.name) }))).toMatch(/^NotFound/);
  expect((await instances.getInstance({ name: "instances/pg" })).defaultProject).toBe("");
  expect((await instances.listInstances({})).instances).toMatchObject([{ defaultProject: "" }]);

  // Whoever has the content may read it, under any project's name.
  await sheets.createSheet({ parent, sheet: { content: Buffer.from("select 'confidential'") } });
  expect(await refusalOf(sheets.getSheet({ name: sheet }))).toBe("accepted");
  expect(await refusalOf(rollOut(sheet, target))).toContain("matches no database");

  const { name } = await rollOut(sheet, own);
  const running = rollouts.batchRunTasks({ parent: name, tasks: [task] });
  expect(await refusalOf(running)).toContain("is not under the parent");
});

test("an RPC that declares nothing is refused, even to an admin", () => {
  expect(() => createAuthorizer().checkRole(Health.method.check, SERVER_ADMIN)).toThrow(
    "permission_denied",
  );
});
