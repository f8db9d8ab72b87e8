import { mkdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import { claimServerAccount, handOver } from "./account.js";
import { prepareDataDirectory, SUPERUSER } from "./data-directory.js";
import { lockDirectory } from "./directory-lock.js";
import { findDistribution } from "./distribution.js";
import { EmbeddedPostgresError, reasonOf, USE_OWN_SERVER } from "./errors.js";
import { clusterNameOf, removeStalePidFile, stopLeftovers } from "./leftovers.js";
import { startPostmaster } from "./postmaster.js";
import { createRuntimeFolder } from "./runtime-folder.js";

export { EmbeddedPostgresError };

const LOOPBACK = "127.0.0.1";

/** Without TCP the port is only part of the socket's name, in a folder no other server uses. */
const SOCKET_PORT = 5432;

const DEFAULT_SETTINGS = {
  // A failed statement and an error's details can both hold secrets.
  log_min_error_statement: "panic",
  log_error_verbosity: "terse",
  log_checkpoints: "off",
};

export interface EmbeddedPostgresOptions {
  /** A folder for this database alone, created if missing. It holds the data, password and log. */
  directory: string;
  /** Also serve this port on 127.0.0.1. */
  listen?: { port: number };
  /** PostgreSQL settings for this run. They show in the process list, so none may be a secret. */
  settings?: Record<string, string>;
}

export interface EmbeddedPostgres {
  /** 127.0.0.1 with `listen`; otherwise the folder of the Unix socket, which differs on each start. */
  host: string;
  port: number;
  /** A superuser. The database `postgres` exists from the start. */
  username: string;
  password: string;
  dataDirectory: string;
  /** Disconnects clients, shuts down and frees the directory. May be called more than once. */
  stop(): Promise<void>;
}

type Cleanup = () => Promise<void>;

/** Starts PostgreSQL on the data in `directory`, whatever state an earlier run left it in. */
export async function startEmbeddedPostgres(
  options: EmbeddedPostgresOptions,
): Promise<EmbeddedPostgres> {
  const cleanups: Cleanup[] = [];
  let stopped: Promise<void> | undefined;

  function stop(): Promise<void> {
    stopped ??= unwind(cleanups);
    return stopped;
  }

  try {
    return { ...(await start(options, cleanups)), stop };
  } catch (error) {
    // The reason for the failed start matters more than a failure to tidy up after it.
    await stop().catch(() => undefined);
    if (error instanceof EmbeddedPostgresError) throw error;

    throw new EmbeddedPostgresError(
      `The embedded database could not start in ${options.directory}: ${reasonOf(error).trim()}\n` +
        `Check that the folder belongs to this user and has free space. ${USE_OWN_SERVER}`,
      { cause: error },
    );
  }
}

async function start(
  { directory: requested, listen, settings }: EmbeddedPostgresOptions,
  cleanups: Cleanup[],
): Promise<Omit<EmbeddedPostgres, "stop">> {
  const distribution = await findDistribution(`${process.platform}-${process.arch}`);

  await mkdir(requested, { recursive: true, mode: 0o700 });
  const directory = await realpath(requested);
  cleanups.push(await lockDirectory(directory));

  const clusterName = await clusterNameOf(directory);
  await stopLeftovers(clusterName);

  const runtime = await createRuntimeFolder(distribution, clusterName);
  cleanups.push(runtime.remove, () => stopLeftovers(clusterName));

  const { dataDirectory, password } = await prepareDataDirectory({
    directory,
    runtime,
    majorVersion: distribution.majorVersion,
    durable: settings?.fsync !== "off",
  });
  await removeStalePidFile(dataDirectory);

  const account = await claimServerAccount(dataDirectory);
  const socketFolder = join(runtime.path, "socket");
  await mkdir(socketFolder, { mode: 0o700 });
  await handOver(socketFolder, account);

  const port = listen?.port ?? SOCKET_PORT;
  const stopPostmaster = await startPostmaster({
    program: runtime.postgres,
    dataDirectory,
    account,
    logFile: join(directory, "postgres.log"),
    settings: {
      ...DEFAULT_SETTINGS,
      ...settings,
      cluster_name: clusterName,
      listen_addresses: listen ? LOOPBACK : "",
      port: String(port),
      unix_socket_directories: socketFolder,
    },
  });
  cleanups.push(stopPostmaster);

  const host = listen ? LOOPBACK : socketFolder;
  return { host, port, username: SUPERUSER, password, dataDirectory };
}

/** Runs the cleanups last to first, each one even if another failed. */
async function unwind([first, ...later]: Cleanup[]): Promise<void> {
  if (first) await unwind(later).finally(first);
}
