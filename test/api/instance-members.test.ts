import { beforeAll, expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { uniqueName } from "../support/postgres.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";

const MEMBERS = { replicaSet: "rs0", additionalHosts: ["localhost:27018", "[::1]:27019"] };

let server: TestServer;

beforeAll(async () => {
  server = await startSharedTestServer();
  return server.stop;
});

function source(values: object) {
  return { id: "admin", type: DataSource_Type.ADMIN, host: "localhost", ...values };
}

function create(values: object, engine = Engine.MONGODB) {
  const instance = { engine, dataSources: [source(values)] };
  return server.client.instances.createInstance({ instanceId: uniqueName("mongo"), instance });
}

function update(name: string, paths: string[], values: object = {}) {
  const dataSource = source(values);
  return server.client.instances.updateDataSource({ name, dataSource, updateMask: { paths } });
}

test("the members are stored, kept by other updates, and changed by their mask", async () => {
  const { name } = await create(MEMBERS);
  const stored = async () => (await server.client.instances.getInstance({ name })).dataSources[0];

  await update(name, ["username"], { username: "app" });
  expect(await stored()).toMatchObject(MEMBERS);

  await expect(update(name, ["replica_set"])).rejects.toThrow("data_source.additional_hosts");
  await update(name, ["replica_set", "additional_hosts", "srv"], { srv: true });
  expect(await stored()).toMatchObject({ replicaSet: "", additionalHosts: [], srv: true });
});

test.each([
  ["additional_hosts", { additionalHosts: ["localhost:1"] }],
  ["additional_hosts", { ...MEMBERS, srv: true }],
  ["additional_hosts", { ...MEMBERS, additionalHosts: ["localhost:1/?tls=false"] }],
  ["port", { srv: true, port: 27017 }],
  ["host", { srv: true, host: "127.0.0.1" }],
  ["host", { replicaSet: "rs0", host: "/absent/mongodb.sock" }],
  ["host", { host: "/absent" }],
  ["tls_server_name", { replicaSet: "rs0", useSsl: true, tlsServerName: "localhost" }],
])("%s is refused in %j", async (field, values) => {
  await expect(create(values)).rejects.toThrow(`data_sources[0].${field}`);
});

test("every way of writing a data source refuses them on another engine", async () => {
  const { instances } = server.client;
  const { name } = await create({}, Engine.POSTGRES);
  const dataSource = source({ id: "reader", type: DataSource_Type.READ_ONLY, srv: true });
  const instance = { name, dataSources: [source(MEMBERS)] };

  for (const write of [
    () => create(MEMBERS, Engine.MYSQL),
    () => update(name, ["additional_hosts"], MEMBERS),
    () => instances.addDataSource({ name, dataSource }),
    () => instances.updateInstance({ instance, updateMask: { paths: ["data_sources"] } }),
  ]) {
    await expect(write()).rejects.toThrow("is only for MongoDB");
  }
});
