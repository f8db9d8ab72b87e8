import type { Context } from "../context.js";
import { type MoveOptions, moveIn } from "../fleet/move-in.js";

export function adopt(
  context: Context,
  path: string | undefined,
  options: MoveOptions & { table?: string },
): Promise<void> {
  return moveIn(context, path, options, (client, request) =>
    client.databases.adoptDatabase({ ...request, table: options.table }),
  );
}
