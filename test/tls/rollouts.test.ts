import { writeFile } from "node:fs/promises";
import { ConnectError } from "@connectrpc/connect";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import {
  ConnectionFailure_Reason,
  ConnectionFailureSchema,
  DataSource_Type,
} from "../../gen/rollwright/v1/instance_pb.js";
import { createAuthority, writeFiles } from "../support/certificates.js";
import { startFleet } from "../support/fleet.js";
import { createDatabase, query } from "../support/postgres.js";
import { MUTUAL_TLS_USER, startTlsCluster, type TlsCluster } from "../support/tls-cluster.js";

const SOURCES = ["inline", "path"];
const MIXES = SOURCES.flatMap((ca) =>
  SOURCES.flatMap((cert) => SOURCES.map((key) => ({ ca, cert, key }))),
);

const RECORD_CERTIFICATE = `create table if not exists seen (serial numeric);
  insert into seen select client_serial from pg_stat_ssl where pid = pg_backend_pid()`;

let postgres: TlsCluster;

beforeAll(async () => {
  postgres = await startTlsCluster();
  return postgres.stop;
});

/** A fleet, and a way to add a new database behind an instance of its own with these TLS fields. */
async function setUp() {
  const fleet = await startFleet({ prod: 0 });

  async function register(slots: object) {
    const database = await createDatabase(undefined, postgres);
    const { host, port, password } = postgres;
    const account = { type: DataSource_Type.ADMIN, username: MUTUAL_TLS_USER, password };
    const dataSources = [{ ...account, host, port, useSsl: true, ...slots }];

    const { name } = await fleet.client.instances.createInstance({
      instanceId: database,
      instance: { engine: Engine.POSTGRES, dataSources },
    });
    await fleet.client.instances.syncInstance({ name });

    return { name, database, target: `${name}/databases/${database}` };
  }

  return { ...fleet, register };
}

function inline() {
  const { cert, key } = postgres.clientIdentity;
  return { sslCa: postgres.authority.cert, sslCert: cert, sslKey: key };
}

test("every mix of inline and path rolls out, and again once its files are replaced", async () => {
  const { client, register, start } = await setUp();
  const old = { ca: postgres.authority.cert, ...postgres.clientIdentity };

  const members = [];
  for (const mix of MIXES) {
    const files = await writeFiles(old);
    const member = await register({
      ...(mix.ca === "path" ? { sslCaPath: files.ca } : { sslCa: old.ca }),
      ...(mix.cert === "path" ? { sslCertPath: files.cert } : { sslCert: old.cert }),
      ...(mix.key === "path" ? { sslKeyPath: files.key } : { sslKey: old.key }),
    });
    members.push({ ...member, mix, files });
  }
  const targets = members.map(({ target }) => target);
  await (await start({ 1: RECORD_CERTIFICATE }, { targets })).reaches("DONE");

  const next = await createAuthority("Next CA");
  const usual = await postgres.authority.issue("server", { names: ["127.0.0.1"] });
  onTestFinished(() => postgres.serve(usual));
  await postgres.serve(await next.issue("server", { names: ["127.0.0.1"] }));
  const renewed = { ca: next.cert, ...(await postgres.authority.issue(MUTUAL_TLS_USER)) };

  for (const { name, mix, files } of members) {
    await expect(client.instances.testInstance({ name })).rejects.toThrow("unknown CA");

    const slots = ["ca", "cert", "key"] as const;
    for (const slot of slots) await writeFile(files[slot], renewed[slot]);

    const paths = slots.filter((slot) => mix[slot] === "inline").map((slot) => `ssl_${slot}`);
    const dataSource = {
      id: "admin",
      sslCa: renewed.ca,
      sslCert: renewed.cert,
      sslKey: renewed.key,
    };
    if (paths.length > 0) {
      await client.instances.updateDataSource({ name, dataSource, updateMask: { paths } });
    }
  }
  await (await start({ 2: RECORD_CERTIFICATE }, { targets })).reaches("DONE");

  expect(members).toHaveLength(8);
  for (const { database } of members) {
    const sql = "select count(distinct serial)::int as certificates from seen";
    expect(await query(database, sql, [], postgres)).toEqual([{ certificates: 2 }]);
  }
}, 60_000);

test("a cancel reaches a server that takes nothing but mutual TLS", async () => {
  const { client, register, start } = await setUp();
  const { target } = await register(inline());
  const sleeping = () =>
    query("postgres", "select from pg_stat_activity where wait_event = 'PgSleep'", [], postgres);

  const rollout = await start({ 1: "select pg_sleep(600)" }, { targets: [target] });
  await expect.poll(sleeping).toHaveLength(1);
  await client.rollouts.batchCancelTaskRuns({ parent: rollout.name });

  await expect.poll(rollout.statuses).toEqual(["CANCELED"]);
  expect(await sleeping()).toEqual([]);
});

test("TestInstance and validate_only report warnings, or a reason that programs can read", async () => {
  const { client, register } = await setUp();
  const { name } = await register({ ...inline(), verifyTlsCertificate: false });
  const tryWith = (dataSource: object, ...paths: string[]) =>
    client.instances
      .updateDataSource({
        name,
        dataSource: { id: "admin", ...dataSource },
        updateMask: { paths },
        validateOnly: true,
      })
      .catch((error) => ConnectError.from(error).findDetails(ConnectionFailureSchema));

  expect(
    await tryWith({ tlsServerName: "db.example" }, "tls_server_name", "verify_tls_certificate"),
  ).toMatchObject([{ reason: ConnectionFailure_Reason.WRONG_NAME }]);
  expect(await tryWith({}, "ssl_cert", "ssl_key")).toMatchObject([
    { reason: ConnectionFailure_Reason.CLIENT_CERTIFICATE_REFUSED },
  ]);

  expect(await client.instances.testInstance({ name })).toMatchObject({
    engineVersion: expect.stringMatching(/^\d+\./),
    warnings: expect.arrayContaining([expect.stringContaining("the server is not verified")]),
    dataSources: [{ sslKey: "", hasSslKey: true }],
  });

  await client.instances.deleteInstance({ name });
  await expect(client.instances.testInstance({ name })).rejects.toThrow("is deleted");
});
