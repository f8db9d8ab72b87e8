import type { HistoryRow } from "../../runner/history/rows.js";
import type { Statement } from "../../runner/script.js";
import type { SessionContext } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import { type CommandLink, CommandSession } from "../commands/command-session.js";
import { fromDocument, type HistoryDocument, toDocument } from "../commands/history-document.js";
import type { DriverSettings } from "../connecting.js";
import { Channel } from "./channel.js";
import { connect } from "./connect.js";
import { databaseExists, HISTORY } from "./databases.js";
import { createLockPlace } from "./lock-place.js";
import { readSchema } from "./read-schema.js";
import { runCommand } from "./run-command.js";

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

/** Taking the lock has waited for a majority to hold every row that was written before. */
async function readHistory(channel: Channel): Promise<HistoryRow[]> {
  const documents = await channel.list(channel.database, {
    find: HISTORY,
    sort: { _id: 1 },
    readConcern: { level: "majority" },
  });

  return documents.map((document) =>
    fromDocument({ ...document, id: document._id } as HistoryDocument),
  );
}
