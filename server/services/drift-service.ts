import type { ServiceImpl } from "@connectrpc/connect";
import type { DriftService } from "../../gen/rollwright/v1/drift_service_pb.js";
import { callerOf } from "../access/caller.js";
import { acceptSchema, readDrifts } from "../databases/drift.js";
import { findDatabase, findDatabasePage } from "../databases/find-databases.js";
import type { Dependencies } from "../dependencies.js";

export function createDriftService(deps: Dependencies): ServiceImpl<typeof DriftService> {
  const { db } = deps.store;

  return {
    async listDatabaseDrifts(request, context) {
      const { items, nextPageToken } = await findDatabasePage(db, callerOf(context), request);
      return { databaseDrifts: await readDrifts(deps, items, context.signal), nextPageToken };
    },

    async acceptDatabaseSchema({ name, schemaSha256 }, context) {
      const database = await findDatabase(db, callerOf(context), "name", name);
      const acceptance = { recordedBy: callerOf(context).name, seenSha256: schemaSha256 };

      return { schemaSha256: await acceptSchema(deps, database, acceptance) };
    },
  };
}
