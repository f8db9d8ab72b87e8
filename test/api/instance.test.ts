import { beforeAll, expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { openInstance } from "../../store/instances/read-instances.js";
import { refusalOf } from "../support/direct-client.js";
import { freePort } from "../support/free-port.js";
import { cluster, createDatabase, query, uniqueName } from "../support/postgres.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";
import { openTestStore } from "../support/store.js";

let server: TestServer;
let instances: TestServer["client"]["instances"];

beforeAll(async () => {
  server = await startSharedTestServer();
  instances = server.client.instances;
  return server.stop;
});

function source(values: object = {}) {
  const { host, port, username, password } = cluster();
  return { type: DataSource_Type.ADMIN, host, port, username, password, ...values };
}

function readOnly(values: object = {}) {
  return source({ type: DataSource_Type.READ_ONLY, ...values });
}

function creation(values: object = {}) {
  const instance = { engine: Engine.POSTGRES, dataSources: [source()], ...values };
  return { instanceId: uniqueName("pg"), instance };
}

function mask(...paths: string[]) {
  return { updateMask: { paths } };
}

async function storedSources(name: string) {
  const store = await openTestStore({ database: server.database });
  return openInstance(store.db, store.sealer, name.replace("instances/", ""));
}

test("a create fills in the defaults, ignores output fields and does not connect", async () => {
  const dataSources = [
    readOnly({ password: "", hasPassword: true }),
    source({ port: await freePort() }),
  ];
  const created = await instances.createInstance(creation({ dataSources, engineVersion: "1" }));

  expect(created).toMatchObject({
    environment: "environments/prod",
    defaultProject: "projects/default",
    engineVersion: "",
    dataSources: [
      { id: "admin", password: "", hasPassword: true },
      { id: "read-only", hasPassword: false },
    ],
  });
  expect(await instances.getInstance({ name: created.name })).toEqual(created);
});

test.each([
  [{ engine: Engine.ENGINE_UNSPECIFIED }, /^InvalidArgument: instance.engine: .*POSTGRES/],
  [{ title: "a\0" }, /^InvalidArgument: instance.title: /],
  [{ dataSources: [] }, /^InvalidArgument: instance.data_sources: .*one ADMIN/],
  [{ environment: "prod" }, /^InvalidArgument: instance.environment: /],
  [{ environment: "environments/none" }, /^NotFound: instance.environment: /],
  [{ defaultProject: "projects/none" }, /^NotFound: instance.default_project: /],
])("creating with %j is refused, with validate_only too", async (values, refusal) => {
  const request = creation(values);

  expect(await refusalOf(instances.createInstance(request))).toMatch(refusal);
  expect(await refusalOf(instances.createInstance({ ...request, validateOnly: true }))).toMatch(
    refusal,
  );
  expect(
    await refusalOf(instances.getInstance({ name: `instances/${request.instanceId}` })),
  ).toMatch(/^NotFound/);
});

test("one of many racing creates wins the id", async () => {
  const request = creation();
  const outcomes = await Promise.all(
    Array.from({ length: 12 }, () => refusalOf(instances.createInstance(request))),
  );

  expect(outcomes.map((text) => text.split(":")[0]).sort()).toEqual([
    ...Array(11).fill("AlreadyExists"),
    "accepted",
  ]);
  expect(await refusalOf(instances.createInstance({ ...request, validateOnly: true }))).toMatch(
    /^AlreadyExists/,
  );
});

test.each([
  [[], "must not be empty"],
  [["colour"], '"colour" is not a field of Instance'],
  [["title", "engine_version"], '"engine_version" is output only'],
  [["engine"], '"engine" cannot be changed'],
  [["name"], '"name" cannot be changed'],
])("the mask %j is refused with the paths that would do", async (paths, problem) => {
  const created = await instances.createInstance(creation());
  const instance = { name: created.name, title: "Changed" };

  const refusal = await refusalOf(instances.updateInstance({ instance, ...mask(...paths) }));

  expect(refusal).toContain(`InvalidArgument: update_mask: ${problem}`);
  expect(refusal).toContain("title, environment, default_project, data_sources, max_connections");
  expect(await instances.getInstance({ name: created.name })).toEqual(created);
});

test("concurrent updates of different fields all survive, and each raises the revision", async () => {
  const { name } = await instances.createInstance(creation());
  const instance = { name, title: "T", maxConnections: 3, environment: "environments/test" };
  const dataSource = { id: "admin", username: "u", password: "p", port: 1, database: "d" };

  await Promise.all([
    ...["title", "max_connections", "environment"].map((path) =>
      instances.updateInstance({ instance, ...mask(path) }),
    ),
    ...["username", "password", "port", "database"].map((path) =>
      instances.updateDataSource({ name, dataSource, ...mask(path) }),
    ),
    instances.addDataSource({ name, dataSource: readOnly() }),
  ]);

  expect(await instances.getInstance({ name })).toMatchObject(instance);
  expect(await storedSources(name)).toMatchObject({
    revision: 9,
    dataSources: [dataSource, readOnly()],
  });
});

test("a password stays until a mask names it or replaces all data sources", async () => {
  const { name } = await instances.createInstance(
    creation({ dataSources: [source(), readOnly()] }),
  );
  const update = (path: string) =>
    instances.updateDataSource({ name, dataSource: { id: "admin" }, ...mask(path) });

  expect((await update("database")).dataSources).toMatchObject([
    { hasPassword: true },
    { hasPassword: true },
  ]);
  expect((await update("password")).dataSources).toMatchObject([
    { hasPassword: false },
    { hasPassword: true },
  ]);

  const instance = { name, dataSources: [source({ id: "owner", password: "new" })] };
  await instances.updateInstance({ instance, ...mask("data_sources") });
  expect((await storedSources(name))?.dataSources).toMatchObject([
    { id: "owner", password: "new" },
  ]);
});

test("an instance keeps exactly one ADMIN data source, and ids that differ", async () => {
  const { name } = await instances.createInstance(
    creation({ dataSources: [source(), readOnly()] }),
  );
  const add = (dataSource: object) => refusalOf(instances.addDataSource({ name, dataSource }));
  const remove = (id: string) =>
    refusalOf(instances.removeDataSource({ name, dataSource: { id } }));
  const twice = creation({ dataSources: [source(), readOnly(), readOnly()] });

  expect(await refusalOf(instances.createInstance(twice))).toMatch(
    /data_sources\[2\].id: .* twice/,
  );
  expect(await add(source({ id: "second" }))).toMatch(/^InvalidArgument: data_source.type/);
  expect(await add(readOnly())).toMatch(/^AlreadyExists: data_source.id/);
  expect(await remove("admin")).toMatch(/^InvalidArgument: .*cannot be removed/);
  expect(await remove("")).toMatch(/^InvalidArgument: data_source.id: must be set/);
  expect(await remove("read-only")).toBe("accepted");
  expect(await remove("read-only")).toMatch(/^NotFound: .*the instance has "admin"/);

  for (let index = 1; index < 20; index++)
    expect(await add(readOnly({ id: `r${index}` }))).toBe("accepted");
  expect(await add(readOnly())).toMatch(/^FailedPrecondition: .*at most 20/);
});

test("validate_only connects with the result, and stores nothing", async () => {
  const request = creation();
  const checked = await instances.createInstance({ ...request, validateOnly: true });
  expect(checked.engineVersion).toMatch(/^\d+/);
  expect(checked.warnings.join()).toMatch(/data source admin: .*superuser/);

  const created = await instances.createInstance(request);
  const check = { name: created.name, validateOnly: true };
  const dataSource = { id: "admin", password: "wrong", database: "postgres" };
  const instance = { name: created.name, title: "Changed" };

  expect(
    await refusalOf(instances.updateDataSource({ ...check, dataSource, ...mask("database") })),
  ).toBe("accepted");
  expect(
    await refusalOf(instances.updateDataSource({ ...check, dataSource, ...mask("password") })),
  ).toMatch(/^FailedPrecondition: data source admin: .*password/);
  expect(
    await refusalOf(
      instances.addDataSource({ ...check, dataSource: readOnly({ port: await freePort() }) }),
    ),
  ).toMatch(/^FailedPrecondition: data source read-only: /);
  expect(
    await instances.updateInstance({ instance, validateOnly: true, ...mask("title") }),
  ).toMatchObject({ title: "Changed", engineVersion: checked.engineVersion });
  expect(await instances.getInstance({ name: created.name })).toEqual(created);
});

test("a deleted instance is hidden, refuses writes and keeps its id until it is undeleted", async () => {
  const request = creation();
  const created = await instances.createInstance(request);
  const { name } = created;
  const listed = async (showDeleted: boolean) =>
    (await instances.listInstances({ showDeleted })).instances.map((instance) => instance.name);

  expect((await instances.deleteInstance({ name })).deleteTime).toBeDefined();
  expect(await listed(false)).not.toContain(name);
  expect(await listed(true)).toContain(name);
  expect(await storedSources(name)).toMatchObject({ deleteTime: expect.any(Date), revision: 2 });
  expect(await refusalOf(instances.createInstance(request))).toMatch(/^AlreadyExists: .*Undelete/);

  const refusals = [
    instances.deleteInstance({ name }),
    instances.syncInstance({ name }),
    instances.updateInstance({ instance: { name }, ...mask("title") }),
    instances.addDataSource({ name, dataSource: readOnly() }),
  ].map(refusalOf);
  for (const refusal of refusals) expect(await refusal).toMatch(/^FailedPrecondition: .*Undelete/);

  expect(await instances.undeleteInstance({ name })).toEqual(created);
  expect(await refusalOf(instances.undeleteInstance({ name }))).toMatch(/^FailedPrecondition/);
});

test("racing syncs find the server's databases, but no system database and not our own", async () => {
  const tenant = await createDatabase();
  const { name: defaultProject } = await server.client.projects.createProject({
    projectId: "shop",
  });
  const { name } = await instances.createInstance(creation({ defaultProject }));

  for (const { databases } of await Promise.all(
    [1, 2, 3, 4].map(() => instances.syncInstance({ name })),
  )) {
    const names = databases.map((database) => database.name.replace(`${name}/databases/`, ""));
    expect(names.filter((found) => [tenant, server.database, "template1"].includes(found))).toEqual(
      [tenant],
    );
    expect(databases[0]?.project).toBe(defaultProject);
  }

  expect(await instances.getInstance({ name })).toMatchObject({
    engineVersion: expect.stringMatching(/^\d+/),
    syncTime: expect.anything(),
  });
});

test("no password is in a reply, an error, the log or a table", async () => {
  const password = uniqueName("secret");
  const created = await instances.createInstance(creation({ dataSources: [source({ password })] }));
  const { name } = created;

  const syncRefusal = await refusalOf(instances.syncInstance({ name }));
  expect(syncRefusal).toContain(`FailedPrecondition: ${name}: `);

  const seen = [
    created,
    syncRefusal,
    await instances.addDataSource({ name, dataSource: readOnly(), validateOnly: true }),
    await instances.addDataSource({ name, dataSource: readOnly({ password }) }),
    await instances.updateDataSource({
      name,
      dataSource: { id: "admin", password },
      ...mask("password"),
    }),
    await instances.updateInstance({ instance: { name }, ...mask("title") }),
    await instances.removeDataSource({ name, dataSource: { id: "read-only" } }),
    await instances.listInstances({}),
    await instances.deleteInstance({ name }),
    await instances.undeleteInstance({ name }),
    server.logs,
  ];
  const tables = await query(
    server.database,
    "select tablename from pg_tables where schemaname = 'public'",
  );
  for (const { tablename } of tables)
    seen.push(await query(server.database, `select t::text from "${tablename}" t`));

  const text = JSON.stringify(seen, (_, value) => (typeof value === "bigint" ? 0 : value));
  expect(text).not.toContain(password);
  expect(text).not.toContain(Buffer.from(password).toString("hex"));
});
