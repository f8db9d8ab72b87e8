import { desc, eq, inArray, lt, sql } from "drizzle-orm";
import type { Db } from "./connection/connect.js";
import { project, token } from "./schema/workspace.js";

export type TokenRow = typeof token.$inferSelect;

/** What decides a call. Expiry is by the database's clock, on which all replicas agree. */
interface Grant extends Pick<TokenRow, "id" | "title" | "role" | "projectIds"> {
  readonly isRevoked: boolean;
  readonly isExpired: boolean;
}

/** Never cached, so that a revoked token stops working on every replica at once. */
export async function findGrant(db: Db, secretSha256: Buffer): Promise<Grant | undefined> {
  const { id, title, role, projectIds } = token;
  const isRevoked = sql<boolean>`${token.revokeTime} is not null`;
  const isExpired = sql<boolean>`coalesce(${token.expireTime} <= now(), false)`;

  const [row] = await db
    .select({ id, title, role, projectIds, isRevoked, isExpired })
    .from(token)
    .where(eq(token.secretSha256, secretSha256));

  return row;
}

export async function insertToken(db: Db, values: typeof token.$inferInsert): Promise<TokenRow> {
  const [row] = await db.insert(token).values(values).returning();
  if (!row) throw new Error("a token was not inserted");

  return row;
}

export async function getToken(db: Db, id: number): Promise<TokenRow | undefined> {
  const [row] = await db.select().from(token).where(eq(token.id, id));
  return row;
}

/** Newest first. */
export function listTokens(db: Db, before: number, limit: number): Promise<TokenRow[]> {
  return db.select().from(token).where(lt(token.id, before)).orderBy(desc(token.id)).limit(limit);
}

/** A token that was revoked before keeps that time. */
export async function revokeToken(db: Db, id: number): Promise<TokenRow | undefined> {
  const [row] = await db
    .update(token)
    .set({ revokeTime: sql`coalesce(${token.revokeTime}, now())` })
    .where(eq(token.id, id))
    .returning();

  return row;
}

/** Those of the ids that name a project. */
export async function existingProjects(db: Db, ids: readonly string[]): Promise<Set<string>> {
  const rows = await db.select({ id: project.id }).from(project).where(inArray(project.id, ids));
  return new Set(rows.map((row) => row.id));
}

/** By the clock that expires tokens. */
export async function hasPassed(db: Db, time: Date): Promise<boolean> {
  const [row] = await db.execute<{ passed: boolean }>(
    sql`select extract(epoch from now()) * 1000 >= ${time.getTime()}::float8 as passed`,
  );

  return row?.passed === true;
}
