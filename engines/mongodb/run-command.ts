import type { Document } from "mongodb";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Statement } from "../../runner/script.js";
import type { StepFailure } from "../../runner/session.js";
import type { CommandScript } from "../commands/command-script.js";
import type { Channel } from "./channel.js";
import { hasCollection } from "./databases.js";
import { leftNothing, upsertedInto } from "./left-behind.js";
import { Refusal } from "./refusal.js";
import type { Command } from "./sheet/command.js";
import { readCommand } from "./sheet/parse-sheet.js";
import { toRequest } from "./to-request.js";

/** Sends a command once. It has succeeded only when a majority has it, so no row can outlive it. */
export async function runCommand(
  channel: Channel,
  script: CommandScript<Statement>,
  index: number,
): Promise<StepFailure | undefined> {
  const { context } = channel;
  const statement = script.at(index);
  const command = await readCommand(script.content, statement);
  const message = [command.name, ...command.named.slice(0, 1)].join(" ");

  const name = upsertedInto(command);
  const isThere = (): Promise<boolean> => hasCollection(channel, channel.database, { name });
  const wasMissing = name !== undefined && !(await isThere());

  if (context.signal.reason === "cancel") return { cause: "stopped", message, statement };

  try {
    const rows = await send(channel, command, message);
    context.log({ type: TaskRunLog_Entry_Type.STATEMENT, message, statement, rows });

    return undefined;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;

    const isHarmless = leftNothing(command, error.reply, channel.isSharded);
    const wasCreated = isHarmless && wasMissing && (await isThere());
    const left = wasCreated ? `. It wrote no document, but created the collection ${name}` : "";

    return {
      cause: context.signal.reason === "cancel" ? "stopped" : "error",
      message:
        withoutPassword(error.message, command) + describeWrites(command, error.reply) + left,
      statement,
      mayHaveCommitted: !isHarmless || wasCreated,
    };
  }
}

/** Resolves to the number of documents that it wrote or read, where it has one. */
function send(channel: Channel, command: Command, title: string): Promise<number | undefined> {
  const { connection, database } = channel;
  const recipient = command.onAdmin ? "admin" : database;

  return channel.run(title, async (tag, stop) => {
    const request = toRequest(connection.library, command, database, tag);

    if (!command.opensCursor) {
      const { n: count } = await connection.send(recipient, request, stop);
      return typeof count === "number" ? count : undefined;
    }

    let count = 0;
    await connection.drain(recipient, request, () => count++, stop);
    return command.effect === "read" ? count : undefined;
  });
}

/** Some errors quote the command. */
function withoutPassword(message: string, { fields }: Command): string {
  const password = fields.get("pwd");
  if (typeof password !== "string" || password === "") return message;

  return message.replaceAll(JSON.stringify(password).slice(1, -1), "…").replaceAll(password, "…");
}

function describeWrites({ list }: Command, { n: written, writeErrors }: Document): string {
  if (!writeErrors?.length) return "";

  const others = writeErrors.length > 1 ? `, and ${writeErrors.length - 1} more failed` : "";
  const count = written > 0 ? `. The server counts ${written} written` : "";
  return `, at ${list}[${writeErrors[0].index}]${others}${count}`;
}
