import { and, eq, getTableColumns, sql } from "drizzle-orm";
import type { Db } from "./connection/connect.js";
import { isAt } from "./databases/databases.js";
import { isOwnedBy } from "./scheduling/round.js";
import { schemaBlob, schemaSnapshot } from "./schema/content.js";
import { database } from "./schema/instance.js";

interface Pointer {
  /** Lower-case hex. */
  readonly sha256: string;
  readonly historyId: number;
  readonly historyWriter: string;
  readonly recordedBy: string;
}

export interface RecordedSchema extends Pointer {
  readonly recordTime: Date;
  readonly format: number;
}

interface Recording extends Pointer {
  readonly instanceId: string;
  readonly database: string;
  readonly content: string;
  /**
   * The attempt that records, unless a person does. It must still own its run, and it never replaces
   * a recording of the same point in the history, since what differs from that one is drift.
   */
  readonly attempt?: { readonly replica: string; readonly run: number; readonly attempt: number };
}

/** Tenants mostly share a schema, so its text is sent only if its hash is new. */
export async function saveSnapshot(db: Db, recording: Recording): Promise<void> {
  const { instanceId, database: name, content, attempt } = recording;
  const { historyId, historyWriter, recordedBy } = recording;
  const sha256 = Buffer.from(recording.sha256, "hex");

  if ((await db.$count(schemaBlob, eq(schemaBlob.sha256, sha256))) === 0) {
    await db.insert(schemaBlob).values({ sha256, content }).onConflictDoNothing();
  }

  // The row comes from a query, so that ownership is checked by the statement that writes.
  const row = db
    .select({
      databaseId: database.id,
      sha256: sql`${sha256}::bytea`.as("sha256"),
      historyId: sql`${historyId}::bigint`.as("history_id"),
      historyWriter: sql`${historyWriter}::text`.as("history_writer"),
      recordedBy: sql`${recordedBy}::text`.as("recorded_by"),
      recordTime: sql`now()`.as("record_time"),
    })
    .from(database)
    .where(and(isAt({ instanceId, name }), attempt && isOwnedBy(attempt)));
  const isAnotherPoint = sql`(${schemaSnapshot.historyId}, ${schemaSnapshot.historyWriter})
    <> (excluded.history_id, excluded.history_writer)`;

  await db
    .insert(schemaSnapshot)
    .select(row)
    .onConflictDoUpdate({
      target: schemaSnapshot.databaseId,
      set: { sha256, historyId, historyWriter, recordedBy, recordTime: sql`now()` },
      setWhere: attempt && isAnotherPoint,
    });
}

export async function findSnapshot(
  db: Db,
  key: { readonly instanceId: string; readonly name: string },
): Promise<RecordedSchema | undefined> {
  // Every text begins with `{"format":N`, and PostgreSQL reads no more of it than that.
  const format = sql<number>`substring(substr(${schemaBlob.content}, 1, 16) from '[0-9]+')::int`;
  const [row] = await db
    .select({ ...getTableColumns(schemaSnapshot), format })
    .from(schemaSnapshot)
    .innerJoin(schemaBlob, eq(schemaBlob.sha256, schemaSnapshot.sha256))
    .innerJoin(database, eq(database.id, schemaSnapshot.databaseId))
    .where(isAt(key));

  return row && { ...row, sha256: row.sha256.toString("hex") };
}

/** The text behind a snapshot's hash. Blobs are never deleted. */
export async function loadSchema(db: Db, sha256: string): Promise<string> {
  const [row] = await db
    .select({ content: schemaBlob.content })
    .from(schemaBlob)
    .where(eq(schemaBlob.sha256, Buffer.from(sha256, "hex")));
  if (!row) throw new Error(`schema ${sha256} is recorded but does not exist`);

  return row.content;
}
