import { type DescField, type DescMessage, getOption } from "@bufbuild/protobuf";
import { createClient, createRouterTransport } from "@connectrpc/connect";
import { expect, test } from "vitest";
import { DataSource_Type, Engine, InstanceService, Role } from "../../client/index.js";
import { FieldBehavior, field_behavior } from "../../gen/google/api/field_behavior_pb.js";
import { createRedactionInterceptor } from "../../server/interceptors/redaction.js";
import { createAuthority } from "../support/certificates.js";
import { cluster, query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { allMethods, invoke, issue } from "./contract.js";

const MARKER = "plantedmarker";
const methods = await allMethods();

const isInputOnly = (field: DescField) =>
  getOption(field, field_behavior).includes(FieldBehavior.INPUT_ONLY);

/** A message with a marker in every input-only field at any depth, if it has one. */
function plant(schema: DescMessage, above: DescMessage[] = []): object | undefined {
  const entries = schema.fields.flatMap((field) => {
    const inner = field.message && !above.includes(field.message) ? field.message : undefined;
    const marked = field.name.endsWith("_path") ? `/${MARKER}/file` : MARKER;
    const value = isInputOnly(field) ? marked : inner && plant(inner, [...above, schema]);

    return value ? [[field.localName, field.fieldKind === "list" ? [value] : value]] : [];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

test("a marker in every input-only field is in no reply, log, audit entry or table", async () => {
  const server = await startTestServer();
  const viewer = await issue(server, Role.VIEWER);
  const seen: string[] = [];

  async function call(name: string, request: object, token = server.token) {
    const method = methods.find((each) => each.name === name);
    if (!method) throw new Error(`no RPC ${name}`);

    const { code, text } = await invoke(server.url, method, request, token);
    seen.push(text);
    return code;
  }

  for (const method of methods) {
    const request = plant(method.input);
    if (!request) continue;
    for (const token of [server.token, viewer.secret, MARKER]) {
      expect(await call(method.name, request, token)).not.toBe("ok");
    }
  }

  const authority = await createAuthority();
  const { cert, key } = await authority.issue("someone");
  const marked = (pem: string) => `${MARKER}\n${pem}${MARKER}\n`;
  const { dataSource } = plant(InstanceService.method.addDataSource.input) as {
    dataSource: object;
  };
  const { host, port, username } = cluster();
  const all = { ...dataSource, host, port, username, type: DataSource_Type.ADMIN, useSsl: true };
  const paths = { ...all, sslCa: "", sslCert: "", sslKey: "" };
  const pem = { sslCa: marked(authority.cert), sslCert: marked(cert), sslKey: marked(key) };
  const inline = { ...all, ...pem, sslCaPath: "", sslCertPath: "", sslKeyPath: "" };
  const variants: [object, string][] = [
    [paths, "ok"],
    [inline, "ok"],
    [{ ...all, useSsl: false }, "ok"],
    [all, "invalid_argument"],
    [{ ...inline, sslKey: MARKER }, "invalid_argument"],
    [{ ...inline, sslCa: MARKER }, "invalid_argument"],
    [{ ...paths, sslCaPath: MARKER }, "invalid_argument"],
    [{ ...paths, password: `${MARKER}\0` }, "invalid_argument"],
    [{ ...paths, password: MARKER.repeat(1000) }, "invalid_argument"],
  ];
  const slots = ["ca", "cert", "key"].flatMap((slot) => [`ssl_${slot}`, `ssl_${slot}_path`]);
  const updateMask = { paths: ["password", "use_ssl", ...slots] };

  for (const [index, [source, expected]] of variants.entries()) {
    const instance = { engine: Engine.POSTGRES, dataSources: [source] };
    const creation = { instanceId: `pg${index}`, instance };
    const name = `instances/pg${expected === "ok" ? index : 0}`;
    const added = { ...source, id: `reader${index}`, type: DataSource_Type.READ_ONLY };
    const updated = { ...source, id: "admin" };

    expect(await call("CreateInstance", { ...creation, validateOnly: true })).not.toBe("ok");
    expect(await call("CreateInstance", creation)).toBe(expected);
    expect(await call("AddDataSource", { name, dataSource: added })).toBe(expected);
    expect(await call("UpdateDataSource", { name, dataSource: updated, updateMask })).toBe(
      expected,
    );
    expect(await call("SyncInstance", { name })).toBe("failed_precondition");
    await call("TestInstance", { name });
  }
  await call("RevokeToken", { name: viewer.secret });
  for (const name of ["ListInstances", "ListTokens", "ListAuditLogs"]) {
    expect(await call(name, { pageSize: 1000 })).toBe("ok");
  }

  const tables = await query(
    server.database,
    `select format('%I.%I', schemaname, tablename) as name from pg_tables
     where schemaname not in ('pg_catalog', 'information_schema')`,
  );
  const dump = tables.map(({ name }) => `select t::text from ${name} t`).join(" union all ");
  const everything = JSON.stringify([seen, server.logs, await query(server.database, dump)]);

  expect(everything).toContain("[redacted]");
  for (const secret of [MARKER, key.split("\n")[1], viewer.secret, server.token]) {
    expect(everything.includes(secret), secret).toBe(false);
    expect(everything.includes(Buffer.from(secret).toString("hex")), `${secret} in bytea`).toBe(
      false,
    );
  }
});

test("a secret that a handler leaves in its reply is taken out", async () => {
  const instance = { ...plant(InstanceService.method.getInstance.output), title: "kept" };
  const transport = createRouterTransport(
    (router) =>
      router.service(InstanceService, { listInstances: () => ({ instances: [instance] }) }),
    { router: { interceptors: [createRedactionInterceptor()] } },
  );
  expect(JSON.stringify(instance)).toContain(MARKER);

  const reply = await createClient(InstanceService, transport).listInstances({});

  expect(reply.instances).toMatchObject([{ title: "kept", dataSources: [{ password: "" }] }]);
  expect(JSON.stringify(reply)).not.toContain(MARKER);
});
