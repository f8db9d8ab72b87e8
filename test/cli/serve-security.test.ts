import { delimiter } from "node:path";
import { expect, test } from "vitest";
import { createRollwrightClient } from "../../client/index.js";
import { createAuthority, writeFiles } from "../support/certificates.js";
import { folderWith, runCli, startServe } from "../support/cli.js";
import { createDatabase, databaseUrl } from "../support/postgres.js";
import { TEST_SECRET_KEY } from "../support/store.js";
import { startServerEnv } from "./fleet.js";

const TOKEN = "an-admin-token-for-serve";

async function serveWith(args: string[], variables: Record<string, string> = {}) {
  const serve = await startServe(folderWith(), args, {
    ROLLWRIGHT_DATABASE_URL:
      variables.ROLLWRIGHT_DATABASE_URL ?? databaseUrl(await createDatabase()),
    ROLLWRIGHT_SECRET_KEY: TEST_SECRET_KEY,
    ROLLWRIGHT_ADMIN_TOKEN: TOKEN,
    ...variables,
  });

  return { ...serve, client: createRollwrightClient({ url: serve.url, token: TOKEN }) };
}

async function allowedOrigin(url: string, origin: string) {
  const { headers } = await fetch(`${url}/rollwright.v1.WorkspaceService/GetServerInfo`, {
    method: "OPTIONS",
    headers: { origin, "access-control-request-method": "POST" },
  });
  return headers.get("access-control-allow-origin");
}

test("commands reach an https server through its CA, and say what is wrong otherwise", async () => {
  const authority = await createAuthority();
  const files = await writeFiles({
    ca: authority.cert,
    ...(await authority.issue("api", { names: ["127.0.0.1"] })),
  });
  const { url, env } = await serveWith(["--tls-cert", files.cert, "--tls-key", files.key]);
  const status = (more: Record<string, string>) => runCli(["status"], { env: { ...env, ...more } });

  const [trusted, untrusted, notCa] = await Promise.all([
    status({ ROLLWRIGHT_CA_FILE: files.ca }),
    status({}),
    status({ ROLLWRIGHT_CA_FILE: files.key }),
  ]);

  expect(url).toMatch(/^https:/);
  expect(trusted.code).toBe(0);
  expect(untrusted.stderr).toMatch(/not trusted.*ROLLWRIGHT_CA_FILE/);
  expect(notCa.stderr).toContain("holds no certificate");
});

test.each([
  ["for another name", { names: ["api.test"] }, /for another name/],
  ["that has expired", { names: ["127.0.0.1"], days: -1 }, /has expired/],
])("a server's certificate %s is called that", async (_, options, message) => {
  const authority = await createAuthority();
  const files = await writeFiles({
    ca: authority.cert,
    ...(await authority.issue("api", options)),
  });
  const env = await startServerEnv({ tlsCert: files.cert, tlsKey: files.key });

  const result = await runCli(["status"], { env: { ...env, ROLLWRIGHT_CA_FILE: files.ca } });

  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

test("https to a plain server is called that", async () => {
  const env = await startServerEnv();
  env.ROLLWRIGHT_URL = env.ROLLWRIGHT_URL.replace("http:", "https:");

  expect((await runCli(["status"], { env })).stderr).toContain("does not speak TLS");
});

test("variables turn a switch off and hold lists, and a key is rotated through them", async () => {
  const [first, second, outside] = [folderWith(), folderWith(), folderWith()];
  const variables = {
    ROLLWRIGHT_DATABASE_URL: databaseUrl(await createDatabase()),
    ROLLWRIGHT_HOSTED: "0",
    ROLLWRIGHT_TLS_DIR: [first, second].join(delimiter),
    ROLLWRIGHT_CORS_ORIGIN: "https://a.test, https://b.test",
  };
  const before = await serveWith([], variables);

  const addWithCaIn = (folder: string, id: string) => {
    const url = `${databaseUrl("postgres")}?sslmode=require&sslrootcert=${folder}/ca.pem`;
    return runCli(["instance", "add", id, "--url", url], { env: before.env });
  };

  expect((await before.client.workspace.getServerInfo({})).hosted).toBe(false);
  expect(await allowedOrigin(before.url, "https://b.test")).toBe("https://b.test");
  expect((await addWithCaIn(second, "inside")).stderr).toContain("failed to read CA");
  expect((await addWithCaIn(outside, "outside")).stderr).toContain("--tls-dir");

  before.child.kill();
  await before.ended;
  const after = await serveWith(["--hosted", "--cors-origin", "https://c.test"], {
    ...variables,
    ROLLWRIGHT_SECRET_KEY: `${TEST_SECRET_KEY}-next`,
    ROLLWRIGHT_PREVIOUS_SECRET_KEY: TEST_SECRET_KEY,
  });

  expect((await after.client.workspace.getServerInfo({})).hosted).toBe(true);
  expect(await allowedOrigin(after.url, "https://c.test")).toBe("https://c.test");
  expect(await allowedOrigin(after.url, "https://b.test")).toBeNull();
});

test("a switch's variable that is neither on nor off stops the start", async () => {
  const result = await runCli(["serve", "--port", "0"], { env: { ROLLWRIGHT_HOSTED: "ture" } });

  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining("true or false") });
});
