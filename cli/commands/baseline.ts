import type { Command } from "commander";
import { Plan_VersionOrder } from "../../client/index.js";
import { languageOfFile } from "../../formats/languages.js";
import type { Context } from "../command.js";
import { addMoveOptions, type MoveOptions, moveIn } from "../move-in.js";
import { nonEmpty } from "../values.js";

/** A Prisma or Diesel folder, such as 20300101_add_users. Such versions are ordered as text. */
const FOLDER_NAME = /^\d[\d-]*_(?![\d._-]+$)/;

export function declare(command: Command, context: Context): void {
  addMoveOptions(command)
    .requiredOption("--version <version>", "the last version that the databases have", nonEmpty)
    .action((path, options) => baseline(context, path, options));
}

function baseline(
  context: Context,
  path: string | undefined,
  options: MoveOptions & { version: string },
): Promise<void> {
  const { version } = options;
  const isFolder = FOLDER_NAME.test(version) && !languageOfFile(version);
  const ownOrder = isFolder ? Plan_VersionOrder.TEXT : Plan_VersionOrder.NUMERIC;

  return moveIn(context, path, options, (client, { versionOrder = ownOrder, ...request }) =>
    client.databases.baselineDatabase({ ...request, version, versionOrder }),
  );
}
