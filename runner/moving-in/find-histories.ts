import type { Change, HistoryRow } from "../history/rows.js";
import { unfinishedCommand } from "../history/summary.js";
import type { Session } from "../session.js";
import {
  DBMATE,
  DIESEL,
  FLYWAY,
  GOLANG_MIGRATE,
  GOOSE,
  PRISMA,
  type Tool,
  type ToolHistory,
} from "./tools.js";

const TOOLS = [FLYWAY, GOLANG_MIGRATE, GOOSE, DBMATE, PRISMA, DIESEL];
const USUAL_TABLES = [...new Set(TOOLS.flatMap((tool) => tool.tables))];

/** Supabase's own sign-in service keeps this in every database, in the shape of dbmate's. */
const PLATFORM_TABLE = "auth.schema_migrations";

export interface FoundHistory extends ToolHistory {
  readonly tool: Tool;
  readonly table: string;
}

/** The other tools' tables that have rows: those with the usual names, or else the one named. */
export async function findHistories(session: Session, named = ""): Promise<FoundHistory[]> {
  const wanted = named.toLowerCase();
  const names = named ? [named.slice(named.indexOf(".") + 1)] : USUAL_TABLES;
  const tables = (await session.readTables?.(names)) ?? [];

  return tables.flatMap(({ name, qualifiedName: table, rows }) => {
    const isMeant = named
      ? [name, table].some((each) => each.toLowerCase() === wanted)
      : table !== PLATFORM_TABLE;
    const [row] = rows;
    const tool = TOOLS.find(
      (each) => row && (named || each.tables.includes(name)) && each.wrote(row),
    );

    return isMeant && tool ? [{ ...tool.read(rows), tool, table }] : [];
  });
}

/** False for a table that holds only its tool's bookkeeping, or what was rolled back. */
export function isFilled({ applied, upTo, repeatables, failed }: ToolHistory): boolean {
  return upTo !== undefined || Boolean(applied.length || repeatables?.size || failed?.length);
}

const ONE_OFF_REASON =
  "A file with no version is stopped too: it would start a history of ours, and then nothing would keep the old migrations from running again";

/**
 * Why nothing may run yet: the history lacks versions that the database has, so they would run a
 * second time. It asks the target only where the history is empty.
 */
export async function findUnfinishedMove(
  session: Session,
  history: readonly HistoryRow[],
  change: Change,
): Promise<string | undefined> {
  const command = unfinishedCommand(history);
  if (command) {
    return `\`rollwright ${command}\` was interrupted on this database, so its history is incomplete. Run that command again first`;
  }
  if (history.length > 0) return undefined;

  const found = (await findHistories(session)).find(isFilled);
  if (!found) return undefined;

  const reason = `this database was migrated with ${found.tool.name} (see its table ${found.table}), and has no Rollwright history. Run \`rollwright adopt\` with the same --target first, to carry on from there`;
  return change.version === "" ? `${reason}. ${ONE_OFF_REASON}` : reason;
}
