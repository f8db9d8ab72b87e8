import {
  bigint,
  foreignKey,
  index,
  integer,
  jsonb,
  pgTable,
  primaryKey,
} from "drizzle-orm/pg-core";
import { bytea, time } from "./columns.js";
import { taskRun } from "./task-run.js";

/** What one attempt has read. It is whole only if its run is DONE, at this attempt. */
export const exportResult = pgTable(
  "export_result",
  {
    runId: bigint("run_id", { mode: "number" })
      .notNull()
      .references(() => taskRun.id),
    attempt: integer("attempt").notNull(),
    planId: bigint("plan_id", { mode: "number" }).notNull(),
    /** The name and kind of each column, in the query's order. */
    columns: jsonb("columns").notNull(),
    chunkCount: integer("chunk_count").notNull(),
    byteCount: bigint("byte_count", { mode: "number" }).notNull(),
    expireTime: time("expire_time").notNull(),
  },
  (table) => [
    primaryKey({ name: "export_result_pkey", columns: [table.runId, table.attempt] }),
    index("export_result_by_plan").on(table.planId),
  ],
);

export const exportChunk = pgTable(
  "export_chunk",
  {
    runId: bigint("run_id", { mode: "number" }).notNull(),
    attempt: integer("attempt").notNull(),
    position: integer("position").notNull(),
    /** JSON in UTF-8: an array of rows, each an array of strings and nulls. */
    content: bytea("content").notNull(),
  },
  (table) => [
    primaryKey({
      name: "export_chunk_pkey",
      columns: [table.runId, table.attempt, table.position],
    }),
    foreignKey({
      name: "export_chunk_result_fk",
      columns: [table.runId, table.attempt],
      foreignColumns: [exportResult.runId, exportResult.attempt],
    }).onDelete("cascade"),
  ],
);
