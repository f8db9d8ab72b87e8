import type { Session } from "../migration/session.js";
import type { Tool, ToolHistory } from "./tool.js";
import { DBMATE } from "./tools/dbmate.js";
import { DIESEL } from "./tools/diesel.js";
import { FLYWAY } from "./tools/flyway.js";
import { GOLANG_MIGRATE } from "./tools/golang-migrate.js";
import { GOOSE } from "./tools/goose.js";
import { PRISMA } from "./tools/prisma.js";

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
