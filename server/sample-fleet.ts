import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { createSampleDatabases, SAMPLE_ENGINE } from "../engines/registry.js";
import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import { startEmbeddedPostgres } from "../store/embedded/embedded-postgres.js";

const USERNAME = "migrator";
const PASSWORD_BYTES = 24;

const TEST_DATABASES = ["test_canary", "test_qa", "test_sandbox"];
const TENANTS = ["alder", "birch", "cedar", "elm", "hazel", "larch", "maple", "rowan", "willow"];

export interface SampleInstance {
  id: string;
  engine: Engine;
  environment: string;
  host: string;
  port: number;
  /** It owns the sample databases, and has no other privilege. */
  username: string;
  password: string;
  /** The databases that belong in `test`, whatever the instance's environment. */
  testDatabases: string[];
}

export interface SampleFleet {
  instances: SampleInstance[];
  stop(): Promise<void>;
}

/**
 * Starts a dozen sample databases, on a PostgreSQL server apart from the metadata's so that no
 * script can reach that. Their data stays in `directory`; port and password differ on each start.
 */
export async function startSampleFleet(options: { directory: string }): Promise<SampleFleet> {
  const postgres = await startEmbeddedPostgres({
    directory: options.directory,
    listen: { port: await findFreePort() },
    // Sample data need not outlive a power cut, and flushing a dozen new databases takes seconds.
    settings: { fsync: "off" },
  });

  const owner = { username: USERNAME, password: randomBytes(PASSWORD_BYTES).toString("hex") };
  const names = [...TEST_DATABASES, ...TENANTS.map((tenant) => `tenant_${tenant}`)];

  try {
    await createSampleDatabases(postgres, owner, names);
  } catch (error) {
    await postgres.stop();
    throw error;
  }

  const { host, port, stop } = postgres;
  const instance = { id: "demo", engine: SAMPLE_ENGINE, environment: "prod", host, port, ...owner };

  return { instances: [{ ...instance, testDatabases: TEST_DATABASES }], stop };
}

async function findFreePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");

  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");

  return port;
}
