import { rm, writeFile } from "node:fs/promises";
import { beforeAll, expect, test } from "vitest";
import { createAuthority, writeFiles } from "../support/certificates.js";
import { runCli } from "../support/cli.js";
import { freePort } from "../support/free-port.js";
import { cluster, uniqueName } from "../support/postgres.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";
import {
  MUTUAL_TLS_USER,
  startTlsCluster,
  TLS_USER,
  type TlsCluster,
} from "../support/tls-cluster.js";
import { startServerEnv } from "./fleet.js";

const SERVER_NAME = "db.test";

let target: TlsCluster;
let server: TestServer;

beforeAll(async () => {
  [target, server] = await Promise.all([startTlsCluster([SERVER_NAME]), startSharedTestServer()]);
  return () => server.stop().finally(target.stop);
});

const sharedEnv = () => ({ ROLLWRIGHT_URL: server.url, ROLLWRIGHT_TOKEN: server.token });
const run = (...args: string[]) => runCli(args, { env: sharedEnv() });

function urlOf(username: string, query = "", { password, host, port } = target as Address) {
  return `postgres://${username}:${encodeURIComponent(password)}@${host}:${port}?${query}`;
}

type Address = Pick<TlsCluster, "password" | "host" | "port">;

async function add(url: string, flags: string[] = [], env: Record<string, string> = sharedEnv()) {
  const id = uniqueName("pg");
  const result = await runCli(["instance", "add", id, "--url", url, "--json", ...flags], { env });
  const stored = JSON.parse(result.stdout).instance?.dataSources;

  return { ...result, id, stored };
}

async function mutualUrl() {
  const files = await writeFiles({ ca: target.authority.cert, ...target.clientIdentity });
  const query = `sslmode=require&sslrootcert=${files.ca}&sslcert=${files.cert}&sslkey=${files.key}`;

  return { files, url: urlOf(MUTUAL_TLS_USER, query) };
}

test("with no sslmode, the strongest link that works is stored, and named", async () => {
  const { ca } = await writeFiles({ ca: target.authority.cert });

  const [plain, encrypted, chain, verified] = await Promise.all([
    add(urlOf(cluster().username, "", cluster())),
    add(urlOf(TLS_USER)),
    add(urlOf(TLS_USER, `sslrootcert=${ca}`)),
    add(urlOf(TLS_USER, `sslrootcert=${ca}`), ["--tls-server-name", SERVER_NAME]),
  ]);

  expect(plain.stderr).toContain("does not offer TLS. Connections are not encrypted");
  expect(plain.stored).toMatchObject([{ useSsl: false }]);
  expect(encrypted.stderr).toContain("the server is not verified");
  expect(encrypted.stored).toMatchObject([{ useSsl: true, verifyTlsCertificate: false }]);
  expect(chain.stderr).toContain("CA but not its name");
  expect(chain.stored).toMatchObject([{ verifyTlsCertificate: true, skipTlsNameCheck: true }]);
  expect(verified.stderr).toContain("CA and name");
  expect(verified.stored).toMatchObject([{ skipTlsNameCheck: false, tlsServerName: SERVER_NAME }]);
});

test("allow takes TLS only where the server demands it, for each data source by itself", async () => {
  const { id, stored } = await add(urlOf(target.username, "sslmode=allow"), [
    "--read-only-url",
    urlOf(TLS_USER, "sslmode=allow"),
  ]);

  expect(stored).toMatchObject([
    { type: "ADMIN", useSsl: false },
    { type: "READ_ONLY", useSsl: true },
  ]);
  expect((await run("instance", "list")).stdout).toMatch(
    new RegExp(`${id} .* no TLS; read-only: TLS, unverified`),
  );
});

test("a failure is named, and never leads to a weaker link", async () => {
  const files = await writeFiles({
    ca: target.authority.cert,
    other: (await createAuthority()).cert,
  });
  const cases: [string, RegExp][] = [
    [urlOf(target.username, "", { ...target, password: "wrong" }), /password/],
    [urlOf(target.username, "", { ...target, port: await freePort() }), /refused|reach/i],
    [urlOf(cluster().username, "sslmode=require", cluster()), /set sslmode=disable/],
    [urlOf(target.username, `sslrootcert=${files.other}`), /Name its CA/],
    [urlOf(target.username, "sslrootcert=system"), /Name its CA/],
    [urlOf(TLS_USER, `sslmode=verify-full&sslrootcert=${files.ca}`), /--tls-server-name/],
    [urlOf(MUTUAL_TLS_USER), /sslcert and sslkey/],
  ];

  for (const [url, message] of cases) {
    const { code, stderr } = await add(url);

    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(message) });
    expect(stderr).not.toContain("does not offer TLS. Connections");
  }
});

test("a server nearby keeps paths, so instance test sees a file change", async () => {
  const { files, url } = await mutualUrl();

  const { id, stderr, stored } = await add(url);
  expect(stderr).toContain("Kept as a path on the server: CA certificate, client certificate");
  expect(stored).toMatchObject([{ hasSslCaPath: true, hasSslKeyPath: true, hasSslKey: false }]);
  expect((await run("instance", "test", id)).stdout).toContain("mutual TLS, name unverified");

  await writeFile(files.ca, (await createAuthority()).cert);
  expect(await run("instance", "test", id)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/\bCA\b/),
  });
});

test("uploaded files work after they are gone", async () => {
  const { files, url } = await mutualUrl();

  const { id, stderr } = await add(url, ["--tls-files", "upload"]);
  await rm(files.folder, { recursive: true });

  expect(stderr).toContain("Uploaded: CA certificate, client certificate, client key.");
  expect((await run("instance", "test", id)).code).toBe(0);
});

test.each([
  ["is hosted", { hosted: true }],
  ["takes paths from another folder", { tlsDirs: [import.meta.dirname] }],
])("a server that %s gets uploads, unless paths are insisted on", async (_, settings) => {
  const env = await startServerEnv(settings);
  const { url } = await mutualUrl();

  const [chosen, insisted] = await Promise.all([
    add(url, [], env),
    add(url, ["--tls-files", "path"], env),
  ]);

  expect(chosen.stored).toMatchObject([{ hasSslCa: true, hasSslKey: true, hasSslCaPath: false }]);
  expect(insisted.stored).toBeUndefined();
  expect(insisted.stderr).toMatch(/path|folder/);
});
