// Text that is stored once under its hash, whoever uses it: sheets and recorded schemas.

import { bigint, integer, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { bytea, time } from "./columns.js";
import { database } from "./instance.js";
import { project } from "./workspace.js";

export const sheetBlob = pgTable("sheet_blob", {
  sha256: bytea("sha256").primaryKey(),
  content: text("content").notNull(),
});

/** Which projects stored a blob, and so who may read it. */
export const projectSheet = pgTable(
  "project_sheet",
  {
    sha256: bytea("sha256")
      .notNull()
      .references(() => sheetBlob.sha256),
    projectId: text("project_id")
      .notNull()
      .references(() => project.id),
    /** The checksum that histories compare, kept here so that no plan has to load the content. */
    checksum: bytea("checksum").notNull(),
  },
  (table) => [primaryKey({ name: "project_sheet_pkey", columns: [table.sha256, table.projectId] })],
);

/** A schema, once for all the databases that have it. The content names its own format. */
export const schemaBlob = pgTable("schema_blob", {
  sha256: bytea("sha256").primaryKey(),
  content: text("content").notNull(),
});

/** The schema that a database is expected to have. */
export const schemaSnapshot = pgTable("schema_snapshot", {
  databaseId: integer("database_id")
    .primaryKey()
    .references(() => database.id),
  sha256: bytea("sha256")
    .notNull()
    .references(() => schemaBlob.sha256),
  /** The newest row of the target's history that stood for executed statements, or 0. */
  historyId: bigint("history_id", { mode: "number" }).notNull(),
  /** `<workspace>/<run>` of that row, since a restored history gives out its ids again. */
  historyWriter: text("history_writer").notNull(),
  recordedBy: text("recorded_by").notNull(),
  recordTime: time("record_time").notNull(),
});
