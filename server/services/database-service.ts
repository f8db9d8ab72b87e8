import type { ServiceImpl } from "@connectrpc/connect";
import {
  DatabaseSchema,
  type DatabaseService,
} from "../../gen/rollwright/v1/database_service_pb.js";
import { moveDatabase } from "../../store/databases/databases.js";
import { callerOf } from "../access/caller.js";
import { findDatabase, findDatabasePage } from "../databases/find-databases.js";
import { readHistoryPage, readVersions } from "../databases/history.js";
import { adoptDatabase, baselineDatabase } from "../databases/move-in.js";
import type { Dependencies } from "../dependencies.js";
import { toDatabase } from "../instances/replies.js";
import { applyMask, readMask } from "../requests/field-mask.js";
import { parseDatabaseName, parseId } from "../requests/names.js";
import { withFields } from "../requests/record-errors.js";

export function createDatabaseService(deps: Dependencies): ServiceImpl<typeof DatabaseService> {
  const { db } = deps.store;

  return {
    async getDatabase({ name }, context) {
      return toDatabase(await findDatabase(db, callerOf(context), "name", name));
    },

    async listDatabases(request, context) {
      const { items, nextPageToken } = await findDatabasePage(db, callerOf(context), request);
      return { databases: items.map(toDatabase), nextPageToken };
    },

    async listDatabaseHistory(request, context) {
      const database = await findDatabase(db, callerOf(context), "parent", request.parent);
      return readHistoryPage(deps, database, request);
    },

    async listDatabaseVersions(request, context) {
      const { items, nextPageToken } = await findDatabasePage(db, callerOf(context), request);
      return { databaseVersions: await readVersions(deps, items, context.signal), nextPageToken };
    },

    async baselineDatabase(request, context) {
      const database = await findDatabase(db, callerOf(context), "name", request.name);
      return baselineDatabase(deps, callerOf(context), database, request);
    },

    async adoptDatabase(request, context) {
      const database = await findDatabase(db, callerOf(context), "name", request.name);
      return adoptDatabase(deps, callerOf(context), database, request);
    },

    async updateDatabase(request, context) {
      const key = parseDatabaseName("database.name", request.database?.name ?? "");
      const mask = readMask(DatabaseSchema, request.updateMask);
      const wanted = applyMask("database", DatabaseSchema, request.database, mask);
      const fields = { Project: "database.project", Environment: "database.environment" };

      const projectId = mask.has("project")
        ? parseId(fields.Project, "project", wanted.project)
        : undefined;
      // Without an environment of its own, a database follows its instance.
      const own = wanted.environment
        ? parseId(fields.Environment, "environment", wanted.environment)
        : null;
      const move = { projectId, environmentId: mask.has("environment") ? own : undefined };

      const moved = moveDatabase(db, key, move, callerOf(context).projects);
      return toDatabase(await withFields(fields, moved));
    },
  };
}
