import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { directClient, refusalOf } from "../support/direct-client.js";
import { openTestStore } from "../support/store.js";

const FOUND = ["a/b", "100%", "tenant_1", "tenantx1"];
const TENANT = "instances/one/databases/tenant_1";

async function setUp() {
  const store = await openTestStore();
  const listing = { version: "18.0", databases: FOUND.map((name) => ({ name })) };
  const client = directClient(store, { runner: { listDatabases: async () => listing } });

  await client.projects.createProject({ projectId: "shop" });
  for (const instanceId of ["one", "two"]) {
    const dataSources = [{ type: DataSource_Type.ADMIN, host: "localhost" }];
    const instance = { engine: Engine.POSTGRES, dataSources };
    await client.instances.syncInstance(
      await client.instances
        .createInstance({ instanceId, instance })
        .then(({ name }) => ({ name })),
    );
  }

  const move = (path: string, value: string) =>
    client.databases.updateDatabase({
      database: { name: TENANT, [path]: value },
      updateMask: { paths: [path] },
    });
  const list = async (request: object, as = client) =>
    (await as.databases.listDatabases(request)).databases.map((database) => database.name);

  return { store, ...client, move, list };
}

test("pages cross instances, and every listed name can be read back", async () => {
  const { databases, list } = await setUp();

  const first = await databases.listDatabases({ pageSize: 5 });
  const rest = await list({ pageToken: first.nextPageToken });

  expect([...first.databases.map(({ name }) => name), ...rest]).toEqual(
    await list({ parent: "instances/-" }),
  );
  expect(rest).toContain("instances/two/databases/a%2Fb");
  for (const database of first.databases) {
    expect(await databases.getDatabase({ name: database.name })).toEqual(database);
  }
});

test("lists narrow by instance, project and targets, and refuse what does not exist", async () => {
  const { move, list } = await setUp();
  await move("project", "projects/shop");
  const targets = ["instances/*/databases/tenant_*", TENANT];

  expect(await list({ parent: "instances/two" })).toHaveLength(4);
  expect(await list({ project: "projects/shop" })).toEqual([TENANT]);
  expect(await list({ targets })).toEqual([TENANT, "instances/two/databases/tenant_1"]);
  expect(await refusalOf(list({ parent: "instances/none" }))).toMatch(/^NotFound/);
  expect(await refusalOf(list({ project: "projects/none" }))).toMatch(/^NotFound: project: /);
  expect(await refusalOf(list({ targets: [TENANT, "x"] }))).toMatch(
    /^InvalidArgument: targets\[1\]/,
  );
});

test("a database follows its instance's environment unless it was moved", async () => {
  const { instances, databases, move } = await setUp();
  await move("environment", "environments/prod");

  const instance = { name: "instances/one", environment: "environments/test" };
  await instances.updateInstance({ instance, updateMask: { paths: ["environment"] } });

  expect((await databases.getDatabase({ name: TENANT })).environment).toBe("environments/prod");
  expect((await move("project", "projects/shop")).environment).toBe("environments/prod");
  expect(await move("environment", "")).toMatchObject({
    environment: "environments/test",
    project: "projects/shop",
  });
});

test("a move needs a place that exists, and an instance in use", async () => {
  const { instances, move, list } = await setUp();

  expect(await refusalOf(move("project", ""))).toMatch(/^InvalidArgument: database.project: /);
  expect(await refusalOf(move("project", "projects/none"))).toMatch(
    /^NotFound: database.project: /,
  );
  expect(await refusalOf(move("environment", "environments/none"))).toMatch(
    /^NotFound: database.environment: /,
  );

  await instances.deleteInstance({ name: "instances/one" });
  expect(await refusalOf(move("project", "projects/shop"))).toMatch(/^FailedPrecondition/);
  expect(await list({})).not.toContain(TENANT);
});

test("a caller sees only its own projects, their databases and the instances that hold them", async () => {
  const { store, move, list } = await setUp();
  await move("project", "projects/shop");
  const shop = directClient(store, { projects: ["shop"] });
  const nobody = directClient(store, { projects: [] });

  expect(await list({}, shop)).toEqual([TENANT]);
  expect((await shop.instances.listInstances({})).instances).toMatchObject([
    { name: "instances/one" },
  ]);
  expect((await shop.projects.listProjects({})).projects).toMatchObject([
    { name: "projects/shop" },
  ]);

  const refusals = [
    list({ project: "projects/default" }, shop),
    shop.databases.getDatabase({ name: "instances/one/databases/tenantx1" }),
    shop.instances.getInstance({ name: "instances/two" }),
    shop.projects.getProject({ name: "projects/default" }),
  ].map(refusalOf);
  for (const refusal of refusals) expect(await refusal).toMatch(/^NotFound/);

  expect(await list({}, nobody)).toEqual([]);
  expect((await nobody.instances.listInstances({})).instances).toEqual([]);
  expect((await nobody.projects.listProjects({})).projects).toEqual([]);
});
