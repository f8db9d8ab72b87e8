import { onTestFinished } from "vitest";
import { openStore, type Store, type StoreOptions } from "../../store/open-store.js";
import { createMetadataDatabase, databaseUrl } from "./postgres.js";

export const TEST_SECRET_KEY = "a secret key that only tests ever use";

export interface TestStore extends Store {
  /** The metadata database's name, for `query` and `connect`. */
  database: string;
  databaseUrl: string;
}

/** A store on a fresh database, or on `database` as a second replica. Closed when the test ends. */
export async function openTestStore(
  options: Partial<StoreOptions> & { database?: string } = {},
): Promise<TestStore> {
  const database = options.database ?? (await createMetadataDatabase());
  const url = databaseUrl(database);
  const store = await openStore({ connection: url, secretKey: TEST_SECRET_KEY, ...options });
  onTestFinished(store.close);

  return { ...store, database, databaseUrl: url };
}
