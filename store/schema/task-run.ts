import type { JsonValue } from "@bufbuild/protobuf";
import { sql } from "drizzle-orm";
import {
  bigint,
  boolean,
  check,
  foreignKey,
  index,
  integer,
  jsonb,
  pgTable,
  primaryKey,
  text,
  uniqueIndex,
} from "drizzle-orm/pg-core";
import { bytea, features, oneOf, time } from "./columns.js";
import { sheetBlob } from "./content.js";
import { RUN_STATUSES, task } from "./rollout.js";

/** CAPACITY stands for the gates that depend on what else is running, or has failed. */
const GATES = ["TIME", "VERSION_ORDER", "STAGE_ORDER", "APPROVAL", "CAPACITY"] as const;

const OUTCOMES = [
  "APPLIED",
  "ALREADY_APPLIED",
  "PREVIOUSLY_SKIPPED",
  "NOTHING_APPLIED",
  "PARTLY_APPLIED",
  "UNKNOWN",
] as const;

const UNDER_WAY = oneOf("status", ["AVAILABLE", "RUNNING"]);

/** Only the routines in store/routines write this table. */
export const taskRun = pgTable(
  "task_run",
  {
    id: bigint("id", { mode: "number" }).primaryKey().generatedAlwaysAsIdentity(),
    planId: bigint("plan_id", { mode: "number" }).notNull(),
    taskId: integer("task_id").notNull(),
    /** This and the next four repeat facts of the task, for the indexes that gates use. */
    stage: integer("stage").notNull(),
    databaseId: integer("database_id").notNull(),
    instanceId: text("instance_id").notNull(),
    /** A migration: it waits for the earlier tasks of its lane, and has its database to itself. */
    sequential: boolean("sequential").notNull(),
    /** It waits for the earlier stages, as all but exports do. */
    staged: boolean("staged").notNull(),
    sheetSha256: bytea("sheet_sha256").references(() => sheetBlob.sha256),
    status: text("status", { enum: RUN_STATUSES }).notNull(),
    gate: text("gate", { enum: GATES }),
    /** When it reached its gate, or passed the last one. */
    gateTime: time("gate_time").notNull().defaultNow(),
    resolution: text("resolution", { enum: ["ASSUME_APPLIED", "ASSUME_NOT_APPLIED"] }),
    creator: text("creator").notNull(),
    createTime: time("create_time").notNull().defaultNow(),
    runTime: time("run_time"),
    startTime: time("start_time"),
    endTime: time("end_time"),
    replica: text("replica"),
    attempt: integer("attempt").notNull().default(0),
    takeovers: integer("takeovers").notNull().default(0),
    handedBack: boolean("handed_back").notNull().default(false),
    cancelRequested: boolean("cancel_requested").notNull().default(false),
    outcome: text("outcome", { enum: OUTCOMES }),
    detail: text("detail").notNull().default(""),
    failedStatement: jsonb("failed_statement").$type<{
      start: number;
      end: number;
      line: number;
      /** With UNKNOWN: the history row that a resolution of this run is about. */
      mark?: string | undefined;
    }>(),
  },
  (table) => [
    foreignKey({
      name: "task_run_task_fk",
      columns: [table.planId, table.taskId],
      foreignColumns: [task.planId, task.id],
    }),
    check("task_run_status", oneOf("status", RUN_STATUSES)),
    check("task_run_gate", oneOf("gate", GATES)),
    check("task_run_gate_if_pending", sql`(gate is not null) = (status = 'PENDING')`),
    check("task_run_outcome", oneOf("outcome", OUTCOMES)),
    index("task_run_by_task").on(table.planId, table.taskId, table.id),
    index("task_run_active")
      .on(table.status, table.id)
      .where(oneOf("status", ["PENDING", "AVAILABLE", "RUNNING"])),
    uniqueIndex("task_run_one_per_task")
      .on(table.planId, table.taskId)
      .where(oneOf("status", ["PENDING", "AVAILABLE", "RUNNING", "DONE"])),
    uniqueIndex("task_run_one_per_database")
      .on(table.databaseId)
      .where(sql`${UNDER_WAY} and sequential`),
    index("task_run_under_way").on(table.instanceId, table.status).where(UNDER_WAY),
    index("task_run_available").on(table.planId, table.gateTime).where(sql`status = 'AVAILABLE'`),
    index("task_run_ready")
      .on(table.instanceId, table.planId, table.databaseId)
      .where(sql`gate = 'CAPACITY'`),
    index("task_run_parked")
      .on(table.planId, table.gate, table.stage, table.instanceId)
      .where(sql`gate <> 'VERSION_ORDER'`),
    index("task_run_timed").on(table.runTime).where(sql`gate = 'TIME'`),
  ],
);

/** One attempt's entries, bounded in size, and replaced as a whole while it runs. */
export const taskRunLog = pgTable(
  "task_run_log",
  {
    runId: bigint("run_id", { mode: "number" })
      .notNull()
      .references(() => taskRun.id),
    attempt: integer("attempt").notNull(),
    /** Each TaskRunLog.Entry in protobuf's JSON form. */
    entries: jsonb("entries").$type<JsonValue[]>().notNull(),
    createTime: time("create_time").notNull().defaultNow(),
  },
  (table) => [primaryKey({ name: "task_run_log_pkey", columns: [table.runId, table.attempt] })],
);

/** What a run wants its author to know, however it ended. Rows are only ever added. */
export const taskRunWarning = pgTable(
  "task_run_warning",
  {
    planId: bigint("plan_id", { mode: "number" }).notNull(),
    runId: bigint("run_id", { mode: "number" })
      .notNull()
      .references(() => taskRun.id),
    attempt: integer("attempt").notNull(),
    position: integer("position").notNull(),
    line: integer("line").notNull(),
    message: text("message").notNull(),
  },
  ({ planId, runId, attempt, position }) => [
    primaryKey({ name: "task_run_warning_pkey", columns: [planId, runId, attempt, position] }),
  ],
);

/** A replica owns its runs until `expire_time`, by the database's clock. */
export const replica = pgTable("replica", {
  id: text("id").primaryKey(),
  expireTime: time("expire_time").notNull(),
  /** It is given no run whose plan needs any other. */
  knownFeatures: features("known_features"),
});
