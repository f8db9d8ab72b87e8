// Starts the parts of a replica in order. Each part registers its own shutdown step, and the steps
// run in reverse: runs end first, then calls, then the connections to targets and the store.

import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { createRequire } from "node:module";
import { hostname } from "node:os";
import { join } from "node:path";
import type { Logger } from "pino";
import { createDrivers } from "../engines/registry.js";
import { createRunner } from "../runner/runner.js";
import { startHousekeeping } from "../scheduler/housekeeping.js";
import { type Scheduler, startScheduler } from "../scheduler/scheduler.js";
import type { Connection } from "../store/connection/connect.js";
import {
  EmbeddedPostgresError,
  startEmbeddedPostgres,
} from "../store/embedded/embedded-postgres.js";
import { StoreError } from "../store/errors.js";
import { openStore, type Store } from "../store/open-store.js";
import { keepServerFile, readOrCreateSecret } from "./data-dir.js";
import { listen } from "./http/listen.js";
import { createSite } from "./http/site.js";
import { createLogger } from "./logger.js";
import { createMetrics } from "./metrics.js";
import { knownPlanFeatures } from "./plans/find-plan.js";
import {
  type CheckedSettings,
  checkSettings,
  type ServerSettings,
  StartError,
} from "./settings.js";

export { checkSettings, type ServerSettings, StartError };

export interface RunningServer {
  readonly url: string;
  readonly adminToken: string;
  /** Lets runs finish for the grace period, then stops everything. May be called more than once. */
  stop(): Promise<void>;
  /** Cuts short the grace period of a `stop` under way: runs are handed back at once. */
  hurry(): Promise<void>;
}

/** Resolves once the server is ready. If it rejects, nothing is left running. */
export async function startServer(settings: ServerSettings): Promise<RunningServer> {
  const checked = checkSettings(settings);
  const replica = `${hostname()}-${process.pid}-${randomBytes(4).toString("hex")}`;
  const logger = createLogger(checked.logLevel, checked.logDestination).child({ replica });
  const shutdown = createShutdown(logger);

  try {
    return await start(checked, replica, logger, shutdown);
  } catch (error) {
    await shutdown.run();
    throw error;
  }
}

async function start(
  settings: CheckedSettings,
  replica: string,
  logger: Logger,
  shutdown: Shutdown,
): Promise<RunningServer> {
  const { dataDir, concurrency, leaseSeconds } = settings;

  // The port comes first, so that a taken one is noticed before anything slow has started.
  const listener = await listen(settings, logger);
  shutdown.add(listener.close);

  const adminToken = settings.adminToken ?? (await readOrCreateSecret(dataDir, "admin-token"));
  const store = await openMetadata(settings, shutdown);
  const tlsFiles = { hosted: settings.hosted ?? false, directories: settings.tlsDirs ?? [] };
  const runner = createRunner(createDrivers(tlsFiles));
  shutdown.add(() => runner.close());

  const streams = new AbortController();
  setMaxListeners(0, streams.signal);
  shutdown.add(() => {
    streams.abort();
    return listener.close();
  });

  const { url } = listener;
  const version = readVersion();
  const stopping = streams.signal;
  const dependencies = { store, runner, tlsFiles, logger, replica, version, stopping };

  // This is set before `stopping` aborts, so that load balancers look away while runs finish.
  let isDraining = false;
  async function whyNotReady(): Promise<string | undefined> {
    if (isDraining) return "stopping";

    return store.ping().then(
      () => undefined,
      () => "the metadata database does not answer",
    );
  }

  const corsOrigins = settings.corsOrigins ?? [];
  const metrics = createMetrics({ store, logger, holdsLease: () => scheduler.holdsLease() });
  const site = createSite(dependencies, { whyNotReady, metrics, adminToken, corsOrigins });

  try {
    shutdown.add(await keepServerFile(dataDir, { url, token: adminToken }));
  } catch (error) {
    // Such a replica keeps nothing on disk, so it may run on a read-only file system.
    if (settings.databaseUrl === undefined || settings.adminToken === undefined) throw error;
    logger.debug({ err: error }, "local commands will need ROLLWRIGHT_URL and ROLLWRIGHT_TOKEN");
  }

  const scheduler: Scheduler = await startScheduler({
    store,
    runner,
    logger,
    replica,
    concurrency,
    leaseSeconds,
    knownFeatures: knownPlanFeatures(),
    executors: settings.executors,
    observer: metrics.observer,
  });
  shutdown.add(() => {
    isDraining = true;
    logger.info("stopping");
    return scheduler.stop(settings.shutdownGraceSeconds * 1000);
  });

  const { runLogRetentionDays, auditRetentionDays } = settings;
  startHousekeeping({ db: store.db, logger, stopping, runLogRetentionDays, auditRetentionDays });
  listener.serve(site);
  logger.info({ url, version }, "serving");

  return { url, adminToken, stop: shutdown.run, hurry: () => scheduler.stop(0) };
}

/** Opens the store on the user's database, or else on an embedded one. */
async function openMetadata(settings: CheckedSettings, shutdown: Shutdown): Promise<Store> {
  const { dataDir, leaseSeconds, previousSecretKey } = settings;
  const secretKey = settings.secretKey ?? (await readOrCreateSecret(dataDir, "secret-key"));

  try {
    const connection = settings.databaseUrl ?? (await startEmbedded(dataDir, shutdown));
    const store = await openStore({ connection, secretKey, previousSecretKey, leaseSeconds });
    shutdown.add(store.close);

    return store;
  } catch (error) {
    const isForUser = error instanceof StoreError || error instanceof EmbeddedPostgresError;
    throw isForUser ? new StartError(error.message, { cause: error }) : error;
  }
}

async function startEmbedded(dataDir: string, shutdown: Shutdown): Promise<Connection> {
  const embedded = await startEmbeddedPostgres({ directory: join(dataDir, "postgres") });
  shutdown.add(embedded.stop);

  const { host, port, username, password } = embedded;
  return { host, port, username, password, database: "postgres" };
}

type Step = () => Promise<void> | void;

interface Shutdown {
  add(step: Step): void;
  /** Runs the steps once, last to first. One that fails is logged, and holds up no other. */
  run(): Promise<void>;
}

function createShutdown(logger: Logger): Shutdown {
  const steps: Step[] = [];
  let running: Promise<void> | undefined;

  async function runSteps(): Promise<void> {
    for (const step of steps.toReversed()) {
      try {
        await step();
      } catch (error) {
        logger.error({ err: error }, "a step of the shutdown failed");
      }
    }
  }

  return {
    add: (step) => steps.push(step),
    run: () => (running ??= runSteps()),
  };
}

export function readVersion(): string {
  return createRequire(import.meta.url)("rollwright/package.json").version;
}
