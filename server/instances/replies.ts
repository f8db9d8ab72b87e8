import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import { type Database, DatabaseSchema } from "../../gen/rollwright/v1/database_service_pb.js";
import { type Instance, InstanceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { redactDataSource } from "../../store/instances/data-sources.js";
import type { InstanceRecord } from "../../store/instances/read-instances.js";
import { databaseName } from "../../store/resource-names.js";

/** The only way from a record to a reply, and so where secrets are taken out. */
export function toInstance(record: InstanceRecord): Instance {
  const dataSources = record.dataSources
    .map(redactDataSource)
    .sort((left, right) => left.type - right.type || (left.id < right.id ? -1 : 1));

  return create(InstanceSchema, {
    name: `instances/${record.id}`,
    title: record.title,
    engine: record.engine,
    environment: `environments/${record.environmentId}`,
    defaultProject: `projects/${record.defaultProjectId}`,
    dataSources,
    maxConnections: record.maxConnections,
    engineVersion: record.engineVersion,
    syncTime: record.syncTime ? timestampFromDate(record.syncTime) : undefined,
    deleteTime: record.deleteTime ? timestampFromDate(record.deleteTime) : undefined,
  });
}

/** An instance can be shared, and the project that it defaults to may not be the reader's to know. */
export function toInstanceFor(
  projects: readonly string[] | undefined,
  record: InstanceRecord,
): Instance {
  const instance = toInstance(record);
  const isReadable = projects?.includes(record.defaultProjectId) ?? true;

  return isReadable ? instance : { ...instance, defaultProject: "" };
}

export function toDatabase(record: DatabaseRecord): Database {
  return create(DatabaseSchema, {
    name: databaseName(record.instanceId, record.name),
    project: `projects/${record.projectId}`,
    environment: `environments/${record.environmentId}`,
    engine: record.engine,
    missing: record.missing,
  });
}
