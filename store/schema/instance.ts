import type { JsonObject } from "@bufbuild/protobuf";
import { sql } from "drizzle-orm";
import {
  boolean,
  check,
  index,
  integer,
  jsonb,
  pgTable,
  primaryKey,
  text,
  uniqueIndex,
} from "drizzle-orm/pg-core";
import { bytea, oneOf, time } from "./columns.js";
import { environment, project } from "./workspace.js";

export const instance = pgTable("instance", {
  id: text("id").primaryKey(),
  title: text("title").notNull().default(""),
  /** The name of a value of the contract's Engine. */
  engine: text("engine").notNull(),
  environmentId: text("environment_id")
    .notNull()
    .references(() => environment.id),
  defaultProjectId: text("default_project_id")
    .notNull()
    .references(() => project.id),
  maxConnections: integer("max_connections").notNull().default(0),
  engineVersion: text("engine_version").notNull().default(""),
  /** The server turns every database's name into lower case, as of the last sync. */
  lowersNames: boolean("lowers_names").notNull().default(false),
  syncTime: time("sync_time"),
  deleteTime: time("delete_time"),
  /** Rises with every change to the instance or its data sources, so that caches can tell. */
  revision: integer("revision").notNull().default(1),
});

const DATA_SOURCE_TYPES = ["ADMIN", "READ_ONLY"] as const;

export const dataSource = pgTable(
  "data_source",
  {
    instanceId: text("instance_id")
      .notNull()
      .references(() => instance.id),
    id: text("id").notNull(),
    type: text("type", { enum: DATA_SOURCE_TYPES }).notNull(),
    /** The DataSource's readable fields, in protobuf's JSON form. */
    settings: jsonb("settings").$type<JsonObject>().notNull(),
    /** Its INPUT_ONLY fields, sealed. */
    secrets: bytea("secrets").notNull(),
  },
  (table) => [
    primaryKey({ name: "data_source_pkey", columns: [table.instanceId, table.id] }),
    check("data_source_type", oneOf("type", DATA_SOURCE_TYPES)),
    uniqueIndex("data_source_one_admin").on(table.instanceId).where(sql`type = 'ADMIN'`),
  ],
);

/** Rows are never deleted, because tasks refer to them. */
export const database = pgTable(
  "database",
  {
    id: integer("id").primaryKey().generatedAlwaysAsIdentity(),
    instanceId: text("instance_id")
      .notNull()
      .references(() => instance.id),
    name: text("name").notNull(),
    projectId: text("project_id")
      .notNull()
      .references(() => project.id),
    /** Null follows the instance. */
    environmentId: text("environment_id").references(() => environment.id),
    missing: boolean("missing").notNull().default(false),
  },
  (table) => [
    uniqueIndex("database_by_name").on(table.instanceId, table.name),
    index("database_by_project").on(table.projectId, table.instanceId, table.name),
  ],
);
