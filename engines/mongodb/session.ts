import { placeOf } from "../../runner/script.js";
import type { SessionContext, StepFailure } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import { type CommandDatabase, CommandSession } from "../kits/command-session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { hasCollection } from "./databases.js";
import { deleteRow, insertRow, readHistory } from "./history.js";
import { createLockStore } from "./lock.js";
import { connect } from "./open-connection.js";
import type { MongoStatement } from "./parse/parse-script.js";
import { readSchema } from "./read-schema.js";
import { runCommand } from "./run-step.js";
import { WatchedConnection } from "./watched-connection.js";

export async function openSession(
  context: SessionContext,
  settings: DriverSettings,
): Promise<CommandSession<MongoStatement>> {
  const watched = new WatchedConnection(await connect(context.target, settings), context, settings);

  try {
    await checkTarget(watched);
  } catch (error) {
    watched.connection.drop("the session did not open");
    throw error;
  }

  const database: CommandDatabase<MongoStatement> = {
    session: watched.session,
    lock: createLockStore(watched),
    readHistory: () => readHistory(watched),
    readSchema: (format) => readSchema(watched, format),
    check: async (script, index) => refuseDryRun(script.at(index)),
    run: (script, index) => runCommand(watched, script, index),
    close: () => watched.connection.close(),
    insertRow: (row) => insertRow(watched, row),
    deleteRow: (id) => deleteRow(watched, id),
  };

  return new CommandSession(database, context, settings);
}

function refuseDryRun(statement: MongoStatement): StepFailure | undefined {
  if (!statement.isDryRun) return undefined;

  const message = "with dryRun it would be recorded as applied, and do nothing. Leave dryRun out";
  return { cause: "error", message, statement: placeOf(statement) };
}

async function checkTarget(watched: WatchedConnection): Promise<void> {
  if (!watched.connection.isWritable) {
    throw new TargetError(
      "the host is not the primary. Set replica_set, so that Rollwright can find the primary",
    );
  }

  // Taking the lock would bring a dropped database back, empty.
  if (!(await hasCollection(watched, watched.database))) {
    throw new TargetError(`database "${watched.database}" does not exist`);
  }
}
