import type { Statement } from "../../runner/script.js";
import type { SessionContext } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import { type CommandLink, CommandSession, toDocument } from "../kits/command-session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { databaseExists } from "./databases.js";
import { HISTORY, readHistory } from "./history.js";
import { createLockPlace } from "./lock.js";
import { connect } from "./open-connection.js";
import { readSchema } from "./read-schema.js";
import { runCommand } from "./run-step.js";
import { Channel } from "./watched-connection.js";

export async function openSession(
  context: SessionContext,
  settings: DriverSettings,
): Promise<CommandSession<Statement>> {
  const channel = new Channel(await connect(context.target, settings), context, settings);

  try {
    await checkTarget(channel);
  } catch (error) {
    channel.connection.drop("the session did not open");
    throw error;
  }

  return new CommandSession(createLink(channel), context, settings);
}

async function checkTarget(channel: Channel): Promise<void> {
  if (!channel.connection.isWritable) {
    throw new TargetError("the host is not the primary. Set replica_set, so that it is found");
  }

  // Taking the lock would bring a dropped database back, empty.
  if (!(await databaseExists(channel, channel.database))) {
    throw new TargetError(`database "${channel.database}" does not exist`);
  }
}

function createLink(channel: Channel): CommandLink<Statement> {
  return {
    session: channel.session,
    lock: createLockPlace(channel),
    readHistory: () => readHistory(channel),
    // The first row makes its collection.
    ensureHistory: () => Promise.resolve(),
    readSchema: () => readSchema(channel),
    run: (script, index) => runCommand(channel, script, index),
    close: () => channel.connection.close(),

    insertRow(row): Promise<boolean> {
      const { id, ...fields } = toDocument(row);
      return channel.insert(HISTORY, { _id: id, ...fields });
    },

    async deleteRow(id): Promise<void> {
      await channel.write({ delete: HISTORY, deletes: [{ q: { _id: id }, limit: 1 }] });
    },
  };
}
