import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createRollwrightClient, type RollwrightClient } from "../../client/index.js";
import { type ServerSettings, startServer } from "../../server/start-server.js";
import { createMetadataDatabase, databaseUrl } from "./postgres.js";
import { TEST_SECRET_KEY } from "./store.js";

const TEST_TOKEN = "an-admin-token-that-only-tests-use";

export interface TestServer {
  url: string;
  token: string;
  client: RollwrightClient;
  /** Pass it to another `startTestServer` for a second replica. */
  databaseUrl: string;
  /** The metadata database's name, for `query` and `connect`. */
  database: string;
  dataDir: string;
  /** Every line so far, parsed, from the level `debug` up. */
  logs: Record<string, unknown>[];
  stop(): Promise<void>;
}

/** A server in this process on a fresh metadata database. Stopped when the test ends. */
export async function startTestServer(
  overrides: Partial<ServerSettings> = {},
): Promise<TestServer> {
  const starting = startSharedTestServer(overrides);
  onTestFinished(async () => {
    const server = await starting.catch(() => undefined);
    await server?.stop();
  });

  return starting;
}

/** The same for `beforeAll`, whose caller stops it, most simply by returning `server.stop`. */
export async function startSharedTestServer(
  overrides: Partial<ServerSettings> = {},
): Promise<TestServer> {
  const metadataUrl = overrides.databaseUrl ?? databaseUrl(await createMetadataDatabase());
  const folder = await mkdtemp(join(tmpdir(), "rollwright-server-"));
  const removeFolder = () => rm(folder, { recursive: true, force: true });
  const logs: TestServer["logs"] = [];

  const settings: ServerSettings = {
    host: "127.0.0.1",
    port: 0,
    dataDir: folder,
    adminToken: TEST_TOKEN,
    secretKey: TEST_SECRET_KEY,
    shutdownGraceSeconds: 0,
    logLevel: "debug",
    logDestination: { write: (line) => logs.push(JSON.parse(line)) },
    ...overrides,
    databaseUrl: metadataUrl,
  };

  const server = await startServer(settings).catch(async (error) => {
    await removeFolder();
    throw error;
  });
  const { url, adminToken: token } = server;

  return {
    url,
    token,
    client: createRollwrightClient({ url, token }),
    databaseUrl: metadataUrl,
    database: decodeURIComponent(new URL(metadataUrl).pathname.slice(1)),
    dataDir: settings.dataDir,
    logs,
    stop: () => server.stop().finally(removeFolder),
  };
}
