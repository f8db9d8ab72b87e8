import { join } from "node:path";
import type { Connection } from "../store/connect.js";
import {
  EmbeddedPostgresError,
  startEmbeddedPostgres,
} from "../store/embedded/embedded-postgres.js";
import { openStore, type Store } from "../store/open-store.js";
import { StoreError } from "../store/store-error.js";
import { keepSecret } from "./data-dir.js";
import type { CheckedSettings } from "./settings.js";
import type { Shutdown } from "./shutdown.js";
import { StartError } from "./start-error.js";

/** Opens the store on the user's database, or else on an embedded one. */
export async function openMetadata(settings: CheckedSettings, shutdown: Shutdown): Promise<Store> {
  const { dataDir, leaseSeconds, previousSecretKey } = settings;
  const secretKey = settings.secretKey ?? (await keepSecret(dataDir, "secret-key"));

  try {
    const connection = settings.databaseUrl ?? (await startEmbedded(dataDir, shutdown));
    const store = await openStore({ connection, secretKey, previousSecretKey, leaseSeconds });
    shutdown.add(store.close);

    return store;
  } catch (error) {
    const isForUser = error instanceof StoreError || error instanceof EmbeddedPostgresError;
    throw isForUser ? new StartError(error.message) : error;
  }
}

async function startEmbedded(dataDir: string, shutdown: Shutdown): Promise<Connection> {
  const embedded = await startEmbeddedPostgres({ directory: join(dataDir, "postgres") });
  shutdown.add(embedded.stop);

  const { host, port, username, password } = embedded;
  return { host, port, username, password, database: "postgres" };
}
