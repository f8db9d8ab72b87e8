import { beforeAll, describe, expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
  type Instance,
} from "../../gen/rollwright/v1/instance_pb.js";
import { SLOTS } from "../../runner/tls-material.js";
import { createAuthority } from "../support/certificates.js";
import { refusalOf } from "../support/direct-client.js";
import { uniqueName } from "../support/postgres.js";
import { startSharedTestServer, startTestServer, type TestServer } from "../support/server.js";

const authority = await createAuthority();
const { cert, key } = await authority.issue("client");
const otherKey = (await authority.issue("other")).key;

const INLINE = { sslCa: authority.cert, sslCert: cert, sslKey: key };
const PATHS = { sslCaPath: "/absent/ca", sslCertPath: "/absent/cert", sslKeyPath: "/absent/key" };
const FIELDS = Object.keys({ ...INLINE, ...PATHS });

let server: TestServer;

beforeAll(async () => {
  server = await startSharedTestServer();
  return server.stop;
});

function source(values: object) {
  return { id: "admin", type: DataSource_Type.ADMIN, host: "localhost", useSsl: true, ...values };
}

function create(values: object, instanceId = uniqueName("pg")) {
  const instance = { engine: Engine.POSTGRES, dataSources: [source(values)] };
  return server.client.instances.createInstance({ instanceId, instance });
}

/** The mask names exactly the fields of `values`. */
function update(name: string, values: object, on = server) {
  const paths = DataSourceSchema.fields
    .filter((field) => field.localName in values)
    .map((field) => field.name);
  return on.client.instances.updateDataSource({
    name,
    dataSource: source(values),
    updateMask: { paths },
  });
}

/** The fields that the last data source says are stored. */
function stored({ dataSources }: Instance) {
  const flag = (field: string) => `hasS${field.slice(1)}` as keyof DataSource;
  return FIELDS.filter((field) => dataSources.at(-1)?.[flag(field)]);
}

const WRITES: Record<string, (name: string, values: object) => Promise<Instance>> = {
  CreateInstance: (name, values) => create(values, `${name.split("/")[1]}-new`),
  UpdateInstance: (name, values) =>
    server.client.instances.updateInstance({
      instance: { name, dataSources: [source(values)] },
      updateMask: { paths: ["data_sources"] },
    }),
  AddDataSource: (name, values) =>
    server.client.instances.addDataSource({
      name,
      dataSource: source({ ...values, id: "reader", type: DataSource_Type.READ_ONLY }),
    }),
  UpdateDataSource: update,
};

const INVALID_PAIR = "invalid ssl_cert or ssl_key PEM: the client";
const REFUSED: [object, string][] = [
  [{ ...INLINE, sslCaPath: "/ca" }, "cannot set both ssl_ca and ssl_ca_path"],
  [{ ...INLINE, sslCertPath: "/cert" }, "cannot set both ssl_cert and ssl_cert_path"],
  [{ ...INLINE, sslKeyPath: "/key" }, "cannot set both ssl_key and ssl_key_path"],
  [{ ...PATHS, sslCaPath: "ca.pem" }, "ssl_ca_path must be an absolute path"],
  [{ ...PATHS, sslCertPath: "./cert" }, "ssl_cert_path must be an absolute path"],
  [{ ...PATHS, sslKeyPath: "~/key" }, "ssl_key_path must be an absolute path"],
  [{ sslCa: key }, "invalid ssl_ca PEM"],
  [{ sslCa: "0\uFFFD\x01\0" }, "invalid ssl_ca PEM: the CA certificate is binary (DER"],
  [{ sslCert: cert }, "ssl_cert and ssl_key must be both set or unset"],
  [{ sslKeyPath: "/key" }, "ssl_cert and ssl_key must be both set or unset"],
  [{ sslCert: "junk", sslKeyPath: "/key" }, `${INVALID_PAIR} certificate has no BEGIN`],
  [{ sslCertPath: "/cert", sslKey: key.slice(0, 99) }, `${INVALID_PAIR} key is damaged`],
  [{ sslCert: cert, sslKey: otherKey }, `${INVALID_PAIR} key does not match`],
];

describe.each(Object.entries(WRITES))("%s", (_, write) => {
  test("refuses what is invalid, says why, and stores nothing", async () => {
    const { name } = await create({});
    const before = await server.client.instances.listInstances({});

    for (const [values, message] of REFUSED) {
      const refusal = await refusalOf(write(name, values));
      expect(refusal).toMatch(/^InvalidArgument: /);
      expect(refusal).toContain(message);
    }
    expect(await server.client.instances.listInstances({})).toEqual(before);
  });

  test("takes sources mixed across slots, and returns only their flags", async () => {
    const values = { sslCert: cert, sslCaPath: "/absent/ca", sslKeyPath: "/absent/key" };
    const instance = await write((await create({})).name, values);

    expect(stored(instance)).toEqual(Object.keys(values));
    expect(JSON.stringify(instance)).not.toMatch(/absent|BEGIN/);
  });

  test("clears all six values, unchecked, when use_ssl is off", async () => {
    const junk = Object.fromEntries(FIELDS.map((field) => [field, "junk"]));

    expect(stored(await write((await create(INLINE)).name, { ...junk, useSsl: false }))).toEqual(
      [],
    );
  });
});

test.each(Object.values(SLOTS))(
  "one source of $name replaces the other, and no other slot",
  async ({ inline, path }) => {
    const { name } = await create(INLINE);
    const allInline = Object.keys(INLINE);
    const onePath = [...allInline.filter((field) => field !== inline), path];

    expect(stored(await update(name, { [path]: "/file" }))).toEqual(onePath);
    expect(stored(await update(name, { [inline]: "" }))).toEqual(onePath);
    expect(stored(await update(name, { [inline]: INLINE[inline] }))).toEqual(allInline);
    expect(stored(await update(name, { [path]: "" }))).toEqual(allInline);
    expect(stored(await update(name, { [inline]: "", [path]: "/file" }))).toEqual(onePath);
    expect(stored(await update(name, { [inline]: INLINE[inline], [path]: "" }))).toEqual(allInline);
  },
);

test("an update is judged together with what is stored, and what it clears is gone", async () => {
  const { name } = await create(INLINE);

  expect(await refusalOf(update(name, { sslKey: "" }))).toContain("both set or unset");
  expect(await refusalOf(update(name, { sslKey: otherKey }))).toContain("does not match");
  expect(stored(await update(name, { sslCa: "" }))).toEqual(["sslCert", "sslKey"]);

  await update(name, { useSsl: false });
  await update(name, { sslCaPath: "/ca" });
  expect(stored(await update(name, { useSsl: true }))).toEqual([]);
});

test("a hosted server keeps stored paths, reads none, and refuses new ones", async () => {
  const { name } = await create(PATHS);
  const hosted = await startTestServer({ hosted: true, databaseUrl: server.databaseUrl });

  expect(stored(await update(name, { username: "other" }, hosted))).toEqual(Object.keys(PATHS));
  expect(await refusalOf(hosted.client.instances.testInstance({ name }))).toContain(
    "a hosted server reads none",
  );
  expect(await refusalOf(update(name, { sslCaPath: "/new" }, hosted))).toMatch(
    /^InvalidArgument: .*ssl_ca_path is not allowed on a hosted server/,
  );
  expect(stored(await update(name, INLINE, hosted))).toEqual(Object.keys(INLINE));
});
