import { randomBytes } from "node:crypto";
import { link, mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { errorCode } from "../store/errors.js";
import { StartError } from "./settings.js";

const SECRET_BYTES = 32;
const RESTORE_INTERVAL_MS = 1000;

/** The secret in the file `name`, generated if there is none. Racing replicas get the same one. */
export async function readOrCreateSecret(dataDir: string, name: string): Promise<string> {
  const path = join(dataDir, name);
  let secret: string;

  try {
    if ((await readIfPresent(path)) === undefined) {
      await createIfAbsent(path, `${randomBytes(SECRET_BYTES).toString("hex")}\n`);
    }
    secret = (await readFile(path, "utf8")).trim();
  } catch (error) {
    throw unusable(dataDir, error);
  }

  if (secret === "") throw new StartError(`${path} is empty. Restore it, or delete it.`);
  return secret;
}

/** Keeps `server.json` in place, so local commands find the server. Returns what removes it. */
export async function keepServerFile(
  dataDir: string,
  server: { url: string; token: string },
): Promise<() => Promise<void>> {
  const path = join(dataDir, "server.json");
  const content = `${JSON.stringify(server)}\n`;

  try {
    await writePrivately(path, content, rename);
  } catch (error) {
    throw unusable(dataDir, error);
  }

  // A replica that shares the folder may replace the file, and then take it away when it stops.
  async function restore(): Promise<void> {
    if ((await readIfPresent(path)) === undefined) await createIfAbsent(path, content);
  }

  let restoring = Promise.resolve();
  const timer = setInterval(() => {
    restoring = restoring.then(restore).catch(() => undefined);
  }, RESTORE_INTERVAL_MS).unref();

  return async () => {
    clearInterval(timer);
    await restoring;
    if ((await readIfPresent(path)) === content) await rm(path, { force: true });
  };
}

async function readIfPresent(path: string): Promise<string | undefined> {
  try {
    return await readFile(path, "utf8");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

async function createIfAbsent(path: string, content: string): Promise<void> {
  try {
    await writePrivately(path, content, link);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
  }
}

/** The file appears whole or not at all, and nobody else can read it at any moment. */
async function writePrivately(
  path: string,
  content: string,
  publish: (draft: string, path: string) => Promise<void>,
): Promise<void> {
  const draft = `${path}.${randomBytes(6).toString("hex")}.tmp`;
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });

  try {
    await writeFile(draft, content, { mode: 0o600, flag: "wx", flush: true });
    await publish(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

function unusable(dataDir: string, cause: unknown): StartError {
  return new StartError(
    `Cannot use the data directory ${dataDir} (${errorCode(cause)}). ` +
      "Pass --data-dir with a folder that this user may write to.",
    { cause },
  );
}
