import {
  type DatabaseVersion,
  DatabaseVersionSchema,
  type HistoryEntry,
  HistoryEntrySchema,
  isBehind,
  newestOf,
  type RollwrightClient,
} from "../../client/index.js";
import { listAll } from "../../client/paginate.js";
import { parseTarget } from "../arguments/target.js";
import { DEFAULT_PROJECT } from "../arguments/values.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { EXIT_FAILED, messageOf } from "../errors.js";
import { requireMatches } from "../fleet/find-databases.js";
import { entryLines, versionLines } from "../fleet/history-lines.js";
import { jsonOf } from "../terminal/format.js";

interface HistoryOptions {
  target: string[];
  project?: string;
  entries?: boolean;
}

export async function history({ output, env }: Context, options: HistoryOptions): Promise<void> {
  const { project = DEFAULT_PROJECT } = options;
  const selection = { project, targets: options.target.map(parseTarget) };
  const client = await connect(env);
  await requireMatches(client, selection);

  const versions = await listAll(
    (paging) => client.databases.listDatabaseVersions({ ...selection, ...paging }),
    (page) => page.databaseVersions,
  );
  const wanted = options.entries || versions.length === 1 ? versions : [];
  const entries = await readEntries(client, wanted);
  const newest = newestOf(versions);

  const databases = versions.map((each) => ({
    ...(jsonOf(DatabaseVersionSchema, each) as object),
    behind: isBehind(each, newest),
    entries: entries.get(each.database)?.map((entry) => jsonOf(HistoryEntrySchema, entry)),
  }));

  output.result({ newestVersion: newest?.version ?? "", databases }, [
    ...[...entries].flatMap(([database, list]) => entryLines(database, list)),
    ...versionLines(versions),
  ]);
  if (versions.some(({ error }) => error)) process.exitCode = EXIT_FAILED;
}

/** A database that stops answering meanwhile gets its `error` set. */
async function readEntries(
  client: RollwrightClient,
  versions: DatabaseVersion[],
): Promise<Map<string, HistoryEntry[]>> {
  const entries = new Map<string, HistoryEntry[]>();

  for (const version of versions.filter(({ error }) => !error)) {
    const parent = version.database;

    try {
      const list = await listAll(
        (paging) => client.databases.listDatabaseHistory({ parent, ...paging }),
        (page) => page.entries,
      );
      entries.set(parent, list);
    } catch (error) {
      version.error = messageOf(error);
    }
  }

  return entries;
}
