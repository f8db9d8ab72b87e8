import { beforeAll, expect, test } from "vitest";
import { refusalOf } from "../support/direct-client.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";

const DEFAULTS = { parallelTasksPerRollout: 0, lockTimeout: { seconds: 2n }, lockRetries: 10 };

let projects: TestServer["client"]["projects"];

beforeAll(async () => {
  const server = await startSharedTestServer();
  projects = server.client.projects;
  return server.stop;
});

function update(project: object, ...paths: string[]) {
  return projects.updateProject({ project, updateMask: { paths } });
}

test("a new project has the defaults, and is listed after the default project", async () => {
  const created = await projects.createProject({ projectId: "e" });
  const first = await projects.listProjects({ pageSize: 1 });
  const second = await projects.listProjects({ pageSize: 1, pageToken: first.nextPageToken });

  expect(created).toMatchObject({ name: "projects/e", ...DEFAULTS });
  expect([...first.projects, ...second.projects]).toMatchObject([
    { name: "projects/default" },
    created,
  ]);
});

test("zero is a value, and unsetting brings the default back", async () => {
  const zeroes = { lockTimeout: { seconds: 0n }, lockRetries: 0 };
  const created = await projects.createProject({ projectId: "zero", project: zeroes });

  expect(created).toMatchObject(zeroes);
  expect(await update({ name: created.name }, "title")).toMatchObject(zeroes);
  expect(await update({ name: created.name }, "lock_timeout", "lock_retries")).toMatchObject(
    DEFAULTS,
  );
});

test("the shortest lock timeout does not turn into waiting for ever", async () => {
  const project = { lockTimeout: { nanos: 1 } };

  expect((await projects.createProject({ projectId: "short", project })).lockTimeout?.nanos).toBe(
    1_000_000,
  );
});

test("concurrent updates of different fields all survive", async () => {
  const { name } = await projects.createProject({ projectId: "race" });
  const project = { name, title: "Race", parallelTasksPerRollout: 4, lockRetries: 1 };

  await Promise.all(
    ["title", "parallel_tasks_per_rollout", "lock_retries"].map((path) => update(project, path)),
  );

  expect(await projects.getProject({ name })).toMatchObject(project);
});

test("each mistake gets its code and names its field", async () => {
  const name = "projects/default";

  expect(await refusalOf(projects.createProject({ projectId: "default" }))).toMatch(
    /^AlreadyExists: project_id/,
  );
  expect(await refusalOf(projects.createProject({ projectId: "A B" }))).toMatch(
    /^InvalidArgument: project_id/,
  );
  expect(await refusalOf(update({ name: "projects/none" }, "title"))).toMatch(
    /^NotFound: project.name/,
  );
  expect(await refusalOf(update({ name }))).toMatch(/^InvalidArgument: update_mask/);
  expect(await refusalOf(update({ name, title: "\0" }, "title"))).toMatch(
    /^InvalidArgument: project.title/,
  );
  expect(
    await refusalOf(update({ name, lockTimeout: { seconds: 1n, nanos: -2e9 } }, "lock_timeout")),
  ).toMatch(/^InvalidArgument: .*lock_timeout/);
});
