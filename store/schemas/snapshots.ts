import type postgres from "postgres";
import type { Db } from "../db.js";

interface Pointer {
  /** Lower-case hex. */
  readonly sha256: string;
  readonly historyId: number;
  readonly historyWriter: string;
  readonly recordedBy: string;
}

export interface RecordedSchema extends Pointer {
  readonly recordTime: Date;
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

/** One statement. Only for a hash that is new does the text follow. */
export async function saveSnapshot(db: Db, recording: Recording): Promise<void> {
  if (await pointAtBlob(db, recording)) return;

  await db.$client`
    insert into schema_blob (sha256, content)
    values (decode(${recording.sha256}, 'hex'), ${recording.content})
    on conflict do nothing`;
  await pointAtBlob(db, recording);
}

/** False if there is no such blob. */
async function pointAtBlob({ $client: sql }: Db, recording: Recording): Promise<boolean> {
  const { attempt } = recording;
  const mayWrite: postgres.Fragment = attempt
    ? sql`exists (
        select from task_run as run
        where run.id = ${attempt.run} and scheduler.owns(run, ${attempt.replica}, ${attempt.attempt}))`
    : sql`true`;

  const found = await sql`
    with blob as (select sha256 from schema_blob where sha256 = decode(${recording.sha256}, 'hex')),
    written as (
      insert into schema_snapshot as old
        (database_id, sha256, history_id, history_writer, recorded_by, record_time)
      select database.id, blob.sha256, ${recording.historyId}::bigint,
        ${recording.historyWriter}::text, ${recording.recordedBy}::text, now()
      from blob, database
      where instance_id = ${recording.instanceId} and name = ${recording.database} and ${mayWrite}
      on conflict (database_id) do update
      set sha256 = excluded.sha256, history_id = excluded.history_id,
        history_writer = excluded.history_writer, recorded_by = excluded.recorded_by,
        record_time = excluded.record_time
      where ${attempt === undefined}::boolean
        or (old.history_id, old.history_writer) <> (excluded.history_id, excluded.history_writer))
    select from blob`;

  return found.length > 0;
}

export async function findSnapshot(
  db: Db,
  { instanceId, name }: { readonly instanceId: string; readonly name: string },
): Promise<RecordedSchema | undefined> {
  const [row] = await db.$client<(Pointer & { recordedMs: number })[]>`
    select encode(sha256, 'hex') as sha256, history_id::float8 as "historyId",
      history_writer as "historyWriter", recorded_by as "recordedBy",
      (extract(epoch from record_time) * 1000)::float8 as "recordedMs"
    from schema_snapshot join database on database.id = database_id
    where instance_id = ${instanceId} and name = ${name}`;

  return row && { ...row, recordTime: new Date(row.recordedMs) };
}

/** The text behind a snapshot's hash. Blobs are never deleted. */
export async function loadSchema(db: Db, sha256: string): Promise<string> {
  const [row] = await db.$client<[{ content: string }]>`
    select content from schema_blob where sha256 = decode(${sha256}, 'hex')`;

  return row.content;
}
