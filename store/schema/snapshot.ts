import { bigint, integer, pgTable, text } from "drizzle-orm/pg-core";
import { bytea, time } from "./columns.js";
import { database } from "./instance.js";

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
