import type {
  ListDatabasesRequest,
  ListDatabaseVersionsRequest,
} from "../../gen/rollwright/v1/database_service_pb.js";
import type { ListDatabaseDriftsRequest } from "../../gen/rollwright/v1/drift_service_pb.js";
import type { Db } from "../../store/connection/connect.js";
import {
  type DatabaseRecord,
  getDatabase,
  listDatabases,
} from "../../store/databases/databases.js";
import { getInstance } from "../../store/instances/read-instances.js";
import type { Caller } from "../access/caller.js";
import { ALL, parseDatabaseName, parseId, parseName, parseTarget } from "../requests/names.js";
import { type Page, readPage } from "../requests/paging.js";
import { requireProject } from "../requests/record-errors.js";

type ListRequest = (
  | ListDatabasesRequest
  | ListDatabaseVersionsRequest
  | ListDatabaseDriftsRequest
) & { showMissing?: boolean };

/** A database's name holds no project, so this lookup is what keeps a caller within its projects. */
export function findDatabase(
  db: Db,
  caller: Caller,
  field: string,
  name: string,
): Promise<DatabaseRecord> {
  return getDatabase(db, parseDatabaseName(field, name), caller.projects);
}

/** One page of the databases that a list request selects, among those that the caller may read. */
export async function findDatabasePage(
  db: Db,
  { projects: readable }: Caller,
  request: ListRequest,
): Promise<Page<DatabaseRecord>> {
  const instanceId = parentOf(request.parent);
  const projectId = request.project && parseId("project", "project", request.project);
  const patterns = request.targets.map((text, index) => parseTarget(`targets[${index}]`, text));

  // A filter that names nothing is an error, not an empty list.
  if (instanceId) await getInstance(db, instanceId, readable);
  if (projectId) await requireProject(db, projectId, "project", readable);

  const projects = projectId ? [projectId] : readable;
  const filter = { instanceId, projects, patterns, showMissing: request.showMissing };

  return readPage<DatabaseRecord, [string, string]>(request, {
    start: ["", ""],
    fetch: (after, limit) => listDatabases(db, { ...filter, after, limit }),
    keyOf: (record) => [record.instanceId, record.name],
  });
}

/** The id of the one instance that `parent` names, if it does not stand for all. */
function parentOf(parent: string): string | undefined {
  if (!parent) return undefined;

  const { instance } = parseName("parent", "instances/{instance}", parent, ["instance"]);
  return instance === ALL ? undefined : instance;
}
