import type { Command } from "commander";
import type { Context } from "../command.js";
import { addMoveOptions, type MoveOptions, moveIn } from "../move-in.js";
import { nonEmpty } from "../values.js";

export function declare(command: Command, context: Context): void {
  addMoveOptions(command)
    .option(
      "--table <name>",
      "the other tool's table, if it was renamed or there are several",
      nonEmpty,
    )
    .addHelpText(
      "after",
      "\nReads the history of Flyway, golang-migrate, goose, dbmate, Prisma or Diesel.",
    )
    .action((path, options) => adopt(context, path, options));
}

function adopt(
  context: Context,
  path: string | undefined,
  options: MoveOptions & { table?: string },
): Promise<void> {
  return moveIn(context, path, options, (client, request) =>
    client.databases.adoptDatabase({ ...request, table: options.table }),
  );
}
