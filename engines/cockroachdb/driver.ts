import { create } from "@bufbuild/protobuf";
import { type TaskRunSession, TaskRunSessionSchema } from "../../gen/rollwright/v1/task_run_pb.js";
import type { EngineDriver } from "../../runner/engine.js";
import type { AttemptId } from "../../runner/job.js";
import type { SessionContext } from "../../runner/session.js";
import type { DriverSettings } from "../connecting.js";
import type { Sender } from "../postgres/connection.js";
import { parseScript } from "../postgres/split/parse-script.js";
import { readActivity, readClaims } from "./activity.js";
import { openChannel } from "./channel.js";
import { withConnection } from "./connect.js";
import { createDatabase } from "./create-database.js";
import { COCKROACH_DIALECT } from "./dialect.js";
import { createExporter } from "./export.js";
import { checkConnection, listDatabases } from "./inspect.js";
import { Keeper } from "./keeper.js";
import { readLeases } from "./lock-table.js";
import { CockroachRunnable } from "./runnable-script.js";
import { CockroachSession } from "./session.js";

export function createDriver(settings: DriverSettings): EngineDriver<CockroachRunnable> {
  return {
    checkConnection: (source) => checkConnection(source, settings),
    listDatabases: (source) => listDatabases(source, settings),

    parse: async (content) =>
      new CockroachRunnable(content, await parseScript(content, COCKROACH_DIALECT)),

    async openSession(context: SessionContext): Promise<CockroachSession> {
      const keeper = new Keeper(await openChannel(context, settings), settings);

      return new CockroachSession(keeper, context, settings);
    },

    describeSession: (target, id) =>
      withConnection(target, settings, (side) => describeAttempt(side, target.database, id)),

    exporter: createExporter(settings),
    createDatabase: (source, wanted) => createDatabase(source, wanted, settings),
    close: async () => undefined,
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

  return readActivity(sender, holder.session, await readClaims(sender, database));
}
