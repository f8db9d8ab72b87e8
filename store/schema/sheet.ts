import { pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { bytea } from "./columns.js";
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
