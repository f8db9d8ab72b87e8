import { Plan_VersionOrder } from "../../client/index.js";
import { languageOfFile } from "../../formats/languages.js";
import type { Context } from "../context.js";
import { type MoveOptions, moveIn } from "../fleet/move-in.js";

/** As Prisma and Diesel name their folders, and unlike a number or a file. */
const FOLDER_NAME = /^\d[\d-]*_(?![\d._-]+$)/;

export function baseline(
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
