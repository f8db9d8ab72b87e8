import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  type EmbeddedPostgres,
  startEmbeddedPostgres,
} from "../../store/embedded/embedded-postgres.js";
import { freePort } from "./free-port.js";

export type Cluster = Pick<EmbeddedPostgres, "host" | "port" | "username" | "password">;

/** In the shared cluster: a metadata database that is migrated already. */
export const METADATA_TEMPLATE = "template_metadata";

/** A cluster of the caller's own on a loopback port. `stop()` also deletes its data. */
export async function startCluster(
  settings: Record<string, string> = {},
): Promise<EmbeddedPostgres> {
  const directory = await mkdtemp(join(tmpdir(), "rollwright-test-"));
  const remove = () => rm(directory, { recursive: true, force: true });

  try {
    const server = await startEmbeddedPostgres({
      directory,
      listen: { port: await freePort() },
      settings: { fsync: "off", max_connections: "300", ...settings },
    });

    return { ...server, stop: () => server.stop().finally(remove) };
  } catch (error) {
    await remove();
    throw error;
  }
}
