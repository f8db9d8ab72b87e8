import { existsSync } from "node:fs";
import { mkdtemp, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { expect, onTestFinished, test } from "vitest";
import { createRollwrightClient } from "../../client/index.js";
import {
  Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../gen/grpc/health/v1/health_pb.js";
import { type ServerSettings, StartError, startServer } from "../../server/start-server.js";
import { PREPARE_LOCK } from "../../store/upgrade/prepare.js";
import { freePort } from "../support/free-port.js";
import { cluster, connect, createDatabase, databaseUrl, query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { TEST_SECRET_KEY } from "../support/store.js";

const QUIET = { host: "127.0.0.1", port: 0, logLevel: "silent" };

async function temporaryFolder() {
  const folder = await mkdtemp(join(tmpdir(), "rollwright-data-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

async function refusalOf(settings: Partial<ServerSettings>) {
  const dataDir = await temporaryFolder();
  const error = await startServer({ ...QUIET, dataDir, ...settings }).then(
    (server) => server.stop(),
    (failure) => failure,
  );

  expect(error).toBeInstanceOf(StartError);
  return error.message;
}

async function advertised(dataDir: string) {
  return JSON.parse(await readFile(join(dataDir, "server.json"), "utf8"));
}

test("with only a folder it runs its own database, and keeps data and token over a restart", async () => {
  const dataDir = join(await temporaryFolder(), "new folder");
  const first = await startServer({ ...QUIET, dataDir });
  onTestFinished(first.stop);
  await createRollwrightClient(await advertised(dataDir)).projects.createProject({
    projectId: "shop",
  });

  for (const file of ["admin-token", "secret-key", "server.json"]) {
    expect((await stat(join(dataDir, file))).mode & 0o777).toBe(0o600);
  }
  await refusalOf({ dataDir });
  expect((await advertised(dataDir)).url).toBe(first.url);

  await first.stop();
  expect(await readdir(dataDir)).toEqual(["admin-token", "postgres", "secret-key"]);
  expect(await refusalOf({ dataDir, secretKey: TEST_SECRET_KEY })).toContain("secret key is not");

  const second = await startServer({ ...QUIET, dataDir });
  onTestFinished(second.stop);
  const { projects } = createRollwrightClient({ url: second.url, token: first.adminToken });
  expect(await projects.getProject({ name: "projects/shop" })).toBeDefined();
});

test("a taken port is noticed before anything else starts", async () => {
  const port = Number(new URL((await startTestServer()).url).port);
  const dataDir = await temporaryFolder();

  expect(await refusalOf({ port, dataDir })).toContain(`${port} on 127.0.0.1 is already in use`);
  expect(await readdir(dataDir)).toEqual([]);
});

test.each<[Partial<ServerSettings>, string]>([
  [{ port: 70_000 }, "The port must"],
  [{ concurrency: 0 }, "The concurrency must"],
  [{ leaseSeconds: Number.NaN }, "The lease must"],
  [{ logLevel: "loud" }, "The log level must"],
  [{ adminToken: "two words" }, "ROLLWRIGHT_ADMIN_TOKEN"],
  [{ secretKey: "short" }, "at least 32 characters"],
  [{ databaseUrl: "postgres://127.0.0.1:1/x" }, "set ROLLWRIGHT_SECRET_KEY"],
])("the setting %j is refused", async (settings, expected) => {
  expect(await refusalOf(settings)).toContain(expected);
});

test("a metadata database that cannot be used is explained without its password", async () => {
  const port = await freePort();
  const wrong = { ...cluster(), password: "hunter2" };

  for (const [url, expected] of [
    [databaseUrl("x", { ...wrong, port: await freePort() }), "Check that it is running"],
    [databaseUrl("postgres", wrong), "password authentication failed"],
    [databaseUrl("absent"), 'database "absent" does not exist. Create it'],
    [`${databaseUrl("x", wrong)}?sslrootcert=/absent.pem`, "the file that sslrootcert"],
    [`${databaseUrl("x", wrong)}?sslmode=require`, "Check the database URL and its options"],
    ["mysql://me:hunter2@127.0.0.1/x", "must look like"],
    ["postgres://me:hunter2/x@127.0.0.1/x", "must look like"],
    ["postgres://me:hunter2", "must look like"],
    ["postgres://me:hunter2@127.0.0.1:99999/x", "must look like"],
  ]) {
    // Each start also shows that the one before it freed the port.
    const message = await refusalOf({ port, databaseUrl: url, secretKey: TEST_SECRET_KEY });
    expect(message).toContain(expected);
    expect(message).not.toContain("hunter2");
  }
});

test("an unwritable data directory matters only if something must be kept there", async () => {
  const file = join(await temporaryFolder(), "file");
  const dataDir = join(file, "data");
  await writeFile(file, "");

  expect(await refusalOf({ dataDir })).toContain(`Cannot use the data directory ${dataDir}`);

  const { url } = await startTestServer({ dataDir });
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
});

test("replicas that share a folder share the token, and local commands find a live one", async () => {
  const dataDir = await temporaryFolder();
  const shared = { dataDir, databaseUrl: databaseUrl(await createDatabase()) };
  const start = () => startTestServer({ ...shared, adminToken: undefined });
  const [first, second] = await Promise.all([start(), start()]);
  const third = await start();
  expect([first.token, second.token]).toEqual([third.token, third.token]);

  await first.stop();
  expect((await advertised(dataDir)).url).toBe(third.url);

  await third.stop();
  await expect.poll(() => advertised(dataDir)).toMatchObject({ url: second.url });

  await second.stop();
  expect(existsSync(join(dataDir, "server.json"))).toBe(false);
});

test("while it starts it is alive but not ready, and calls wait", async () => {
  const [database, port] = await Promise.all([createDatabase(), freePort()]);
  const url = `http://127.0.0.1:${port}`;
  const otherReplica = await connect(database);
  await otherReplica.query("select pg_advisory_lock($1)", [PREPARE_LOCK]);

  const starting = startTestServer({ port, databaseUrl: databaseUrl(database), adminToken: "t" });
  await expect.poll(async () => (await fetch(`${url}/healthz`)).status).toBe(200);
  const call = createRollwrightClient({ url, token: "t" }).projects.listProjects({});
  expect((await fetch(`${url}/readyz`)).status).toBe(503);

  await otherReplica.query("select pg_advisory_unlock_all()");
  await starting;
  expect((await call).projects).toHaveLength(1);
});

test("a stop turns health red, finishes calls, ends streams and leaves no session", async () => {
  const server = await startTestServer();
  const health = createClient(Health, createGrpcTransport({ baseUrl: server.url }));
  const watch = health.watch({})[Symbol.asyncIterator]();
  const others = "select from pg_stat_activity where datname = $1 and application_name <> ''";
  expect((await watch.next()).value.status).toBe(Status.SERVING);

  const blocker = await connect(server.database);
  await blocker.query("begin; insert into project (id) values ('shop')");
  const call = server.client.projects.createProject({ projectId: "shop" });
  await expect
    .poll(() => query("postgres", `${others} and wait_event_type = 'Lock'`, [server.database]))
    .toHaveLength(1);

  const stopping = server.stop();
  expect((await watch.next()).value.status).toBe(Status.NOT_SERVING);
  expect((await watch.next()).done).toBe(true);
  await blocker.query("rollback");
  expect((await call).name).toBe("projects/shop");

  await stopping;
  await expect(fetch(`${server.url}/healthz`)).rejects.toThrow();
  await expect.poll(() => query("postgres", others, [server.database])).toEqual([]);
});
