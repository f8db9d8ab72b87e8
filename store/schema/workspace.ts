import { sql } from "drizzle-orm";
import { bigint, boolean, check, index, integer, pgTable, text, uuid } from "drizzle-orm/pg-core";
import { bytea, oneOf, time } from "./columns.js";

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

const ROLES = ["VIEWER", "DEVELOPER", "RELEASER", "ADMIN"] as const;

/** Never deleted, so that a name in the audit log always means the same token. */
export const token = pgTable(
  "token",
  {
    id: bigint("id", { mode: "number" }).primaryKey().generatedAlwaysAsIdentity(),
    secretSha256: bytea("secret_sha256").notNull().unique(),
    title: text("title").notNull(),
    role: text("role", { enum: ROLES }).notNull(),
    projectIds: text("project_ids").array().notNull(),
    creator: text("creator").notNull(),
    createTime: time("create_time").notNull().defaultNow(),
    expireTime: time("expire_time"),
    revokeTime: time("revoke_time"),
  },
  () => [
    check("token_role", oneOf("role", ROLES)),
    check("token_projects", sql`(role = 'ADMIN') = (cardinality(project_ids) = 0)`),
  ],
);

export const auditLog = pgTable(
  "audit_log",
  {
    id: bigint("id", { mode: "number" }).primaryKey().generatedAlwaysAsIdentity(),
    createTime: time("create_time").notNull().defaultNow(),
    /** Empty for a call with no valid token. */
    caller: text("caller").notNull(),
    callerTitle: text("caller_title").notNull(),
    method: text("method").notNull(),
    resource: text("resource").notNull(),
    /** Empty until the call has ended. */
    code: text("code").notNull(),
    message: text("message").notNull(),
    request: text("request").notNull(),
    requestId: text("request_id").notNull(),
    peer: text("peer").notNull(),
  },
  (table) => [
    index("audit_log_by_time").on(table.createTime),
    index("audit_log_by_caller").on(table.caller, table.id),
  ],
);
