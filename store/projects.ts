import { and, eq, gt, inArray } from "drizzle-orm";
import type { Db } from "./connection/connect.js";
import { RecordError } from "./errors.js";
import { project } from "./schema/workspace.js";

export type ProjectRow = typeof project.$inferSelect;

/** What callers decide about a project. Null stands for the default; what is left out stays. */
export interface ProjectSettings {
  readonly title?: string;
  readonly parallelTasksPerRollout?: number;
  readonly lockTimeoutMs?: number | null;
  readonly lockRetries?: number | null;
}

/** A project outside `readable` is reported like one that does not exist. */
export async function getProject(
  db: Pick<Db, "select">,
  id: string,
  readable?: readonly string[],
): Promise<ProjectRow> {
  const [row] = await db.select().from(project).where(eq(project.id, id));
  if (row && (!readable || readable.includes(id))) return row;

  throw new RecordError("not-found", `projects/${id}`);
}

export function listProjects(
  db: Db,
  readable: readonly string[] | undefined,
  afterId: string,
  limit: number,
): Promise<ProjectRow[]> {
  return db
    .select()
    .from(project)
    .where(and(gt(project.id, afterId), readable && inArray(project.id, readable)))
    .orderBy(project.id)
    .limit(limit);
}

export async function createProject(
  db: Db,
  id: string,
  settings: ProjectSettings,
): Promise<ProjectRow> {
  const [row] = await db
    .insert(project)
    .values({ id, ...columnsOf(settings) })
    .onConflictDoNothing()
    .returning();
  if (row) return row;

  throw new RecordError("exists", `projects/${id}`);
}

export async function updateProject(
  db: Db,
  id: string,
  changes: ProjectSettings,
): Promise<ProjectRow> {
  const [row] = await db
    .update(project)
    .set(columnsOf(changes))
    .where(eq(project.id, id))
    .returning();
  if (row) return row;

  throw new RecordError("not-found", `projects/${id}`);
}

function columnsOf(settings: ProjectSettings): Partial<Omit<ProjectRow, "id">> {
  const { lockTimeoutMs, lockRetries } = settings;

  return {
    ...settings,
    lockTimeoutMs: lockTimeoutMs === null ? Number(project.lockTimeoutMs.default) : lockTimeoutMs,
    lockRetries: lockRetries === null ? Number(project.lockRetries.default) : lockRetries,
  };
}
