import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { chmod, mkdtemp, open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { handOver, programOptions, requireNamedUser, setupAccount } from "./account.js";
import { EmbeddedPostgresError, hasCode, USE_OWN_SERVER } from "./errors.js";
import type { RuntimeFolder } from "./runtime-folder.js";
import { findByPrefix, removeFolder } from "./temporary-folder.js";

export const SUPERUSER = "postgres";

const DATA_FOLDER = "data";
const PASSWORD_FILE = "password";
const UNFINISHED_PREFIX = "unfinished-data-";
const PASSWORD_BYTES = 24;

interface DataDirectoryOptions {
  directory: string;
  runtime: RuntimeFolder;
  majorVersion: string;
  /** Whether new data is flushed to disk before it is used. */
  durable: boolean;
}

/** Creates the cluster on first use. Existing data is checked, and never replaced. */
export async function prepareDataDirectory(
  options: DataDirectoryOptions,
): Promise<{ dataDirectory: string; password: string }> {
  const dataDirectory = join(options.directory, DATA_FOLDER);

  if (!existsSync(dataDirectory)) await initialize(options);

  await checkVersion(dataDirectory, options.majorVersion);

  // Volume drivers and archive tools widen this mode, and PostgreSQL then refuses to start.
  await chmod(dataDirectory, 0o700);

  return { dataDirectory, password: await readPassword(join(options.directory, PASSWORD_FILE)) };
}

/** The data gets its name last, so a folder of that name is always a complete cluster. */
async function initialize({ directory, runtime, durable }: DataDirectoryOptions): Promise<void> {
  requireNamedUser();

  for (const folder of await findByPrefix(directory, UNFINISHED_PREFIX)) await removeFolder(folder);

  const password = randomBytes(PASSWORD_BYTES).toString("hex");
  await writePassword(join(directory, PASSWORD_FILE), password);

  const account = setupAccount();
  const unfinished = await mkdtemp(join(directory, UNFINISHED_PREFIX));
  const passwordCopy = join(runtime.path, PASSWORD_FILE);

  try {
    await writePassword(passwordCopy, password);
    await handOver(passwordCopy, account);
    await handOver(unfinished, account);

    const flags = [
      `--username=${SUPERUSER}`,
      `--pwfile=${passwordCopy}`,
      "--auth=scram-sha-256",
      "--encoding=UTF8",
      "--locale=C",
      ...(durable ? [] : ["--no-sync"]),
    ];
    await promisify(execFile)(runtime.initdb, flags, programOptions(unfinished, account));
    await rename(unfinished, join(directory, DATA_FOLDER));
  } finally {
    await rm(passwordCopy, { force: true });
    await removeFolder(unfinished);
  }

  // The rename is durable only once the folder that holds it has been flushed.
  const handle = await open(directory);
  await handle.sync().finally(() => handle.close());
}

async function checkVersion(dataDirectory: string, majorVersion: string): Promise<void> {
  const versionFile = join(dataDirectory, "PG_VERSION");
  const found = await readTrimmed(versionFile);

  if (!found) {
    throw new EmbeddedPostgresError(
      `${dataDirectory} is not a PostgreSQL data directory: it has no PG_VERSION. ` +
        "Restore it from a backup, or move it away to start with an empty database.",
    );
  }

  if (found !== majorVersion) {
    throw new EmbeddedPostgresError(
      `${dataDirectory} holds data of PostgreSQL ${found}, but the embedded database is ` +
        `PostgreSQL ${majorVersion}. The data is untouched. Run the release of Rollwright that ` +
        `wrote it, or serve it with PostgreSQL ${found}. ${USE_OWN_SERVER}`,
    );
  }
}

async function readPassword(path: string): Promise<string> {
  const password = await readTrimmed(path);

  if (!password) {
    throw new EmbeddedPostgresError(
      `The embedded database's password file ${path} is missing or empty. ` +
        "Restore it from the same backup as the data beside it.",
    );
  }

  await chmod(path, 0o600);
  return password;
}

async function readTrimmed(path: string): Promise<string> {
  try {
    return (await readFile(path, "utf8")).trim();
  } catch (error) {
    if (hasCode(error, "ENOENT")) return "";
    throw error;
  }
}

async function writePassword(path: string, password: string): Promise<void> {
  await rm(path, { force: true });
  await writeFile(path, `${password}\n`, { mode: 0o600, flag: "wx", flush: true });
}
