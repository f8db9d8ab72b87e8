import { sql } from "drizzle-orm";
import { boolean, check, integer, pgTable, text, uuid } from "drizzle-orm/pg-core";
import { bytea } from "./columns.js";

/** The installation's one row. */
export const workspace = pgTable(
  "workspace",
  {
    singleton: boolean("singleton").primaryKey().default(true),
    /** Marks this installation's sessions and history rows on targets. */
    id: uuid("id").notNull().defaultRandom(),
    /** A known text sealed with the secret key, by which a wrong key is noticed at start. */
    keyCheck: bytea("key_check"),
    /** The digest of the routines that are installed. */
    routinesSha256: bytea("routines_sha256"),
  },
  () => [check("workspace_singleton", sql`singleton`)],
);

export const project = pgTable("project", {
  id: text("id").primaryKey(),
  title: text("title").notNull().default(""),
  parallelTasksPerRollout: integer("parallel_tasks_per_rollout").notNull().default(0),
  lockTimeoutMs: integer("lock_timeout_ms").notNull().default(2000),
  lockRetries: integer("lock_retries").notNull().default(10),
});

export const environment = pgTable("environment", {
  id: text("id").primaryKey(),
  title: text("title").notNull().default(""),
  position: integer("position").notNull(),
  requiresApproval: boolean("requires_approval").notNull().default(false),
});
