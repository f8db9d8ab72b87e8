import type { JsonValue } from "@bufbuild/protobuf";
import { bigint, index, integer, jsonb, pgTable, text } from "drizzle-orm/pg-core";
import { time } from "./columns.js";
import { project } from "./workspace.js";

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
    creator: text("creator").notNull(),
    createTime: time("create_time").notNull().defaultNow(),
  },
  (table) => [index("plan_by_project").on(table.projectId, table.id)],
);
