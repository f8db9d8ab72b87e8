import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Sql } from "postgres";

/** The metadata database: Drizzle, with the driver's own pool as `$client`. */
export type Db = PostgresJsDatabase & { $client: Sql };
