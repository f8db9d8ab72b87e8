import type { HandlerContext, ServiceImpl } from "@connectrpc/connect";
import {
  DatabaseSchema,
  type DatabaseService,
  type ListDatabasesRequest,
  type ListDatabaseVersionsRequest,
} from "../../gen/rollwright/v1/database_service_pb.js";
import {
  type DatabaseRecord,
  getDatabase,
  listDatabases,
  moveDatabase,
} from "../../store/databases/databases.js";
import { getInstance } from "../../store/instances/read-instances.js";
import { getProject } from "../../store/projects/projects.js";
import { callerOf } from "../caller.js";
import { adoptDatabase, baselineDatabase } from "../databases/move-in.js";
import { readHistoryPage } from "../databases/read-history.js";
import { readVersions } from "../databases/read-versions.js";
import type { Dependencies } from "../dependencies.js";
import { applyMask, readMask } from "../field-mask.js";
import { toDatabase } from "../instances/replies.js";
import { ALL, parseDatabaseName, parseName } from "../names.js";
import { readPage } from "../paging.js";
import { parseTarget } from "../target-pattern.js";

export function createDatabaseService(deps: Dependencies): ServiceImpl<typeof DatabaseService> {
  const { db } = deps.store;

  /** A database's name holds no project, so this is what keeps callers within theirs. */
  function find(field: string, name: string, context: HandlerContext): Promise<DatabaseRecord> {
    return getDatabase(db, keyOf(field, name), callerOf(context).projects);
  }

  async function findPage(
    request: (ListDatabasesRequest | ListDatabaseVersionsRequest) & { showMissing?: boolean },
    context: HandlerContext,
  ): Promise<{ items: DatabaseRecord[]; nextPageToken: string }> {
    const readable = callerOf(context).projects;
    const instanceId = parentOf(request.parent);
    const projectId = request.project && projectOf("project", request.project);
    const patterns = request.targets.map((text, index) => parseTarget(`targets[${index}]`, text));

    if (instanceId) await getInstance(db, instanceId, readable);
    if (projectId) await getProject(db, projectId, "project", readable);

    const projects = projectId ? [projectId] : readable;
    const filter = { instanceId, projects, patterns, showMissing: request.showMissing };

    return readPage<DatabaseRecord, [string, string]>(request, {
      start: ["", ""],
      fetch: (after, limit) => listDatabases(db, { ...filter, after, limit }),
      keyOf: (record) => [record.instanceId, record.name],
    });
  }

  return {
    async getDatabase({ name }, context) {
      return toDatabase(await find("name", name, context));
    },

    async listDatabases(request, context) {
      const { items, nextPageToken } = await findPage(request, context);
      return { databases: items.map(toDatabase), nextPageToken };
    },

    async listDatabaseHistory(request, context) {
      return readHistoryPage(deps, await find("parent", request.parent, context), request);
    },

    async listDatabaseVersions(request, context) {
      const { items, nextPageToken } = await findPage(request, context);
      return { databaseVersions: await readVersions(deps, items, context.signal), nextPageToken };
    },

    async baselineDatabase(request, context) {
      const database = await find("name", request.name, context);
      return baselineDatabase(deps, callerOf(context), database, request);
    },

    async adoptDatabase(request, context) {
      const database = await find("name", request.name, context);
      return adoptDatabase(deps, callerOf(context), database, request);
    },

    async updateDatabase(request, context) {
      const key = keyOf("database.name", request.database?.name ?? "");
      const mask = readMask(DatabaseSchema, request.updateMask);
      const { project, environment } = applyMask(
        "database",
        DatabaseSchema,
        request.database,
        mask,
      );

      const move = {
        projectId: mask.has("project") ? projectOf("database.project", project) : undefined,
        environmentId: mask.has("environment") ? environmentOf(environment) : undefined,
      };
      return toDatabase(await moveDatabase(db, key, move, callerOf(context).projects));
    },
  };
}

function keyOf(field: string, name: string): { instanceId: string; name: string } {
  const { instance, database } = parseDatabaseName(field, name);
  return { instanceId: instance, name: database };
}

/** The id of the one instance that `parent` names, if it does not stand for all. */
function parentOf(parent: string): string | undefined {
  if (!parent) return undefined;

  const { instance } = parseName("parent", "instances/{instance}", parent, ["instance"]);
  return instance === ALL ? undefined : instance;
}

function projectOf(field: string, name: string): string {
  return parseName(field, "projects/{project}", name).project;
}

function environmentOf(name: string): string | null {
  if (!name) return null;
  return parseName("database.environment", "environments/{environment}", name).environment;
}
