import type { JsonValue } from "@bufbuild/protobuf";
import { sql } from "drizzle-orm";
import {
  bigint,
  boolean,
  check,
  index,
  integer,
  jsonb,
  pgTable,
  primaryKey,
  text,
} from "drizzle-orm/pg-core";
import { bytea, features, oneOf, time } from "./columns.js";
import { database } from "./instance.js";
import { environment, project } from "./workspace.js";

/** A plan never changes. */
export const plan = pgTable(
  "plan",
  {
    id: bigint("id", { mode: "number" }).primaryKey().generatedAlwaysAsIdentity(),
    projectId: text("project_id")
      .notNull()
      .references(() => project.id),
    title: text("title").notNull(),
    /** Each Plan.Spec in protobuf's JSON form. */
    specs: jsonb("specs").$type<JsonValue[]>().notNull(),
    /** The checksum of each sheet that it uses, by the sheet's hash, both in hex. */
    checksums: jsonb("checksums").$type<Record<string, string>>().notNull(),
    failureLimit: integer("failure_limit").notNull().default(0),
    /** Only a replica that knows all of these may create its rollout, or execute its runs. */
    requiredFeatures: features("required_features"),
    creator: text("creator").notNull(),
    createTime: time("create_time").notNull().defaultNow(),
  },
  (table) => [index("plan_by_project").on(table.projectId, table.id)],
);

export const RUN_STATUSES = [
  "PENDING",
  "AVAILABLE",
  "RUNNING",
  "DONE",
  "FAILED",
  "CANCELED",
] as const;

const TASK_STATUSES = [...RUN_STATUSES, "NOT_STARTED", "SKIPPED"] as const;
const TASK_TYPES = ["DATABASE_CREATE", "DATABASE_MIGRATE", "DATABASE_EXPORT"] as const;

export const rollout = pgTable("rollout", {
  planId: bigint("plan_id", { mode: "number" })
    .primaryKey()
    .references(() => plan.id),
  /** What the replica that laid out its tasks knew. A trigger compares it with the plan's needs. */
  knownFeatures: features("known_features"),
  createTime: time("create_time").notNull().defaultNow(),
});

/** A trigger on `task` keeps the counts, so that reading a rollout never reads its tasks. */
export const stage = pgTable(
  "stage",
  {
    planId: bigint("plan_id", { mode: "number" })
      .notNull()
      .references(() => rollout.planId),
    position: integer("position").notNull(),
    environmentId: text("environment_id")
      .notNull()
      .references(() => environment.id),
    /** Its tasks have the `total` ids from this one on. */
    firstTaskId: integer("first_task_id").notNull(),
    total: integer("total").notNull(),
    databaseCount: integer("database_count").notNull(),
    approver: text("approver"),
    approveTime: time("approve_time"),
    pending: integer("pending").notNull().default(0),
    available: integer("available").notNull().default(0),
    running: integer("running").notNull().default(0),
    done: integer("done").notNull().default(0),
    failed: integer("failed").notNull().default(0),
    canceled: integer("canceled").notNull().default(0),
    skipped: integer("skipped").notNull().default(0),
    alreadyApplied: integer("already_applied").notNull().default(0),
    previouslySkipped: integer("previously_skipped").notNull().default(0),
    updateTime: time("update_time").notNull().defaultNow(),
  },
  (table) => [primaryKey({ name: "stage_pkey", columns: [table.planId, table.position] })],
);

/**
 * A lane is the tasks of one plan on one database. Ids run stage by stage and lane by lane, in running
 * order, so the scheduler never compares versions.
 */
export const task = pgTable(
  "task",
  {
    planId: bigint("plan_id", { mode: "number" }).notNull(),
    id: integer("id").notNull(),
    stage: integer("stage").notNull(),
    databaseId: integer("database_id")
      .notNull()
      .references(() => database.id),
    /** Indexes into the plan's specs, and into that spec's files. */
    spec: integer("spec").notNull(),
    file: integer("file").notNull(),
    type: text("type", { enum: TASK_TYPES }).notNull(),
    sheetSha256: bytea("sheet_sha256"),
    /** A trigger on `task_run` keeps this and the next three in step with the latest run. */
    status: text("status", { enum: TASK_STATUSES }).notNull().default("NOT_STARTED"),
    runId: bigint("run_id", { mode: "number" }),
    outcome: text("outcome"),
    /** DONE or SKIPPED. Indexed in place of `status`, so that other changes touch no index. */
    settled: boolean("settled").notNull().default(false),
    skipReason: text("skip_reason"),
    skippedBy: text("skipped_by"),
    /** The target's history does not have the skip yet. */
    skipUnrecorded: boolean("skip_unrecorded").notNull().default(false),
  },
  (table) => [
    primaryKey({ name: "task_pkey", columns: [table.planId, table.id] }),
    check("task_type", oneOf("type", TASK_TYPES)),
    check("task_status", oneOf("status", TASK_STATUSES)),
    check("task_settled", sql`settled = (status in ('DONE', 'SKIPPED'))`),
    index("task_unsettled")
      .on(table.databaseId, table.planId, table.id)
      .where(sql`not settled and type <> 'DATABASE_EXPORT'`),
    index("task_unrecorded_skip").on(table.databaseId).where(sql`skip_unrecorded`),
  ],
);
