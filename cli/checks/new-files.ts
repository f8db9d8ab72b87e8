import { createHash } from "node:crypto";
import {
  type HistoryEntry,
  HistoryEntry_State,
  type RollwrightClient,
} from "../../client/index.js";
import { listAll } from "../../client/paginate.js";
import type { MigrationFile } from "../../formats/read-migrations.js";
import type { Selection } from "../fleet/find-databases.js";

/** Reading every history of a fleet would cost as much as a routine run itself. */
const HISTORIES_READ = 3;

/** The files that one of the first few targets lacks. */
export async function findNewFiles(
  client: RollwrightClient,
  selection: Selection,
  files: MigrationFile[],
): Promise<MigrationFile[]> {
  const page = await client.databases.listDatabases({ ...selection, pageSize: HISTORIES_READ });
  if (page.databases.length === 0) return files;

  const tests = await Promise.all(
    page.databases.map(async ({ name: parent }) =>
      holds(
        await listAll(
          (paging) => client.databases.listDatabaseHistory({ parent, ...paging }),
          ({ entries }) => entries,
        ),
      ),
    ),
  );
  return files.filter((file) => !tests.every((has) => has(file)));
}

function holds(history: HistoryEntry[]): (file: MigrationFile) => boolean {
  const settled = history.filter(({ state }) => state !== HistoryEntry_State.PARTIAL);
  const known = new Set(settled.map((entry) => entry.version || entry.sheetSha256));
  const baselines = settled.filter(({ state }) => state === HistoryEntry_State.BASELINE_UP_TO);

  return ({ version, content }) => {
    if (!version) return known.has(createHash("sha256").update(content).digest("hex"));

    return (
      known.has(version) ||
      baselines.some((entry) => version.localeCompare(entry.version, "en", { numeric: true }) <= 0)
    );
  };
}
