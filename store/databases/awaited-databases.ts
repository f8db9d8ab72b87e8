import { and, eq } from "drizzle-orm";
import type { Db } from "../db.js";
import { database } from "../schema/instance.js";

/** Records a database that a plan will create, as missing, unless it is known. Returns its row. */
export async function awaitDatabase(
  db: Db,
  wanted: { instanceId: string; name: string; projectId: string },
): Promise<{ id: number; projectId: string }> {
  const rows = await db
    .insert(database)
    .values({ ...wanted, missing: true })
    .onConflictDoUpdate({
      target: [database.instanceId, database.name],
      set: { name: wanted.name },
    })
    .returning({ id: database.id, projectId: database.projectId });

  return rows[0] as (typeof rows)[number];
}

export async function markPresent(db: Db, instanceId: string, name: string): Promise<void> {
  await db
    .update(database)
    .set({ missing: false })
    .where(and(eq(database.instanceId, instanceId), eq(database.name, name)));
}

/** The row that `awaitDatabase` would find, if there is one. */
export async function findAwaited(
  db: Db,
  { instanceId, name }: { instanceId: string; name: string },
): Promise<{ id: number; projectId: string; missing: boolean } | undefined> {
  const [row] = await db
    .select({ id: database.id, projectId: database.projectId, missing: database.missing })
    .from(database)
    .where(and(eq(database.instanceId, instanceId), eq(database.name, name)));

  return row;
}
