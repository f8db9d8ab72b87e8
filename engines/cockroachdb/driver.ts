import { create } from "@bufbuild/protobuf";
import { type TaskRunSession, TaskRunSessionSchema } from "../../gen/rollwright/v1/task_run_pb.js";
import type { EngineDriver } from "../../runner/engine.js";
import type { AttemptId } from "../../runner/job.js";
import type { SessionContext } from "../../runner/session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import type { Sender } from "../kits/postgres-protocol/connection.js";
import { parseScript } from "../kits/postgres-protocol/parse/parse-script.js";
import { readActivity, readContendedLocks } from "./activity.js";
import { BookkeepingConnection } from "./bookkeeping.js";
import { checkConnection, createDatabase, listDatabases } from "./databases.js";
import { createExporter } from "./export.js";
import { readLeases } from "./lock.js";
import { withConnection } from "./open-connection.js";
import { COCKROACH_DIALECT, CockroachRunnable } from "./script.js";
import { CockroachSession } from "./session.js";
import { openWatchedConnection } from "./watched-connection.js";

export function createDriver(settings: DriverSettings): EngineDriver<CockroachRunnable> {
  return {
    checkConnection: (source) => checkConnection(source, settings),
    listDatabases: (source) => listDatabases(source, settings),

    parse: async (content) =>
      new CockroachRunnable(content, await parseScript(content, COCKROACH_DIALECT)),

    async openSession(context: SessionContext): Promise<CockroachSession> {
      const bookkeeping = new BookkeepingConnection(
        await openWatchedConnection(context, settings),
        settings,
      );

      return new CockroachSession(bookkeeping, context, settings);
    },

    describeSession: (target, id) =>
      withConnection(target, settings, (side) => describeAttempt(side, target.database, id)),

    exporter: createExporter(settings),
    createDatabase: (source, wanted) => createDatabase(source, wanted, settings),
  };
}

/** An attempt's session is found through the lock, which a script cannot rename as it can itself. */
async function describeAttempt(
  sender: Sender,
  database: string,
  { workspace, run, attempt }: AttemptId,
): Promise<TaskRunSession> {
  const holder = (await readLeases(sender, database))?.[0]?.holder;
  const holds = holder?.workspace === workspace && holder.run === run && holder.attempt === attempt;
  if (!holds) return create(TaskRunSessionSchema);

  return readActivity(sender, holder.session, await readContendedLocks(sender, database));
}
