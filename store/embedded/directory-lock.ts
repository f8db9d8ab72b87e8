import { randomBytes, randomInt } from "node:crypto";
import { once } from "node:events";
import { rm, symlink } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { EmbeddedPostgresError, hasCode } from "./errors.js";
import { createTemporaryFolder, findByPrefix, removeFolder } from "./temporary-folder.js";

const LOCK_PREFIX = "lock-";
const ATTEMPTS = 10;
const MAX_RETRY_DELAY_MS = 100;

type Release = () => Promise<void>;

/**
 * Keeps other processes out of `directory` until released. The lock is a listening socket in it, so
 * it ends with its process however that dies, and no reused process id can keep it alive.
 */
export async function lockDirectory(directory: string): Promise<Release> {
  // Sockets need a short path, which the directory may not have.
  const shortcut = await createTemporaryFolder("rollwright-lock-", (folder) =>
    symlink(directory, join(folder, "to")),
  );

  try {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const release = await tryLock(directory, join(shortcut, "to"));
      if (release) return release;

      await delay(randomInt(MAX_RETRY_DELAY_MS));
    }
  } finally {
    await removeFolder(shortcut);
  }

  throw new EmbeddedPostgresError(
    `Another Rollwright process is using the embedded database in ${directory}. ` +
      "Stop it or choose another directory. Several servers can share one PostgreSQL server " +
      "through --database-url.",
  );
}

/** Each contender listens before it looks for others, so two may both give way but never both win. */
async function tryLock(directory: string, shortPath: string): Promise<Release | undefined> {
  const name = LOCK_PREFIX + randomBytes(8).toString("hex");
  const ownSocket = join(shortPath, name);
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(ownSocket), "listening");

  async function release(): Promise<void> {
    server.close();
    await rm(join(directory, name), { force: true });
  }

  const others = (await findByPrefix(shortPath, LOCK_PREFIX)).filter((path) => path !== ownSocket);
  if ((await Promise.all(others.map(isHeld))).includes(true)) {
    await release();
    return undefined;
  }

  await Promise.allSettled(others.map((path) => rm(path)));
  return release;
}

async function isHeld(path: string): Promise<boolean> {
  const socket = connect(path);

  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    return !hasCode(error, "ECONNREFUSED", "ENOENT", "ENOTSOCK");
  } finally {
    socket.destroy();
  }
}
