import type { Db } from "../db.js";
import type { ClaimedRun } from "../scheduling/round.js";

export const KEPT_DAYS = 7;

interface Chunk {
  readonly position: number;
  readonly columns: readonly object[];
  readonly content: Buffer;
}

/** False, with nothing written, unless the replica owns this attempt and has stored all before. */
export async function appendChunk(
  db: Db,
  replica: string,
  run: ClaimedRun,
  { position, columns, content }: Chunk,
): Promise<boolean> {
  const written = await db.$client`
    with result as (
      insert into export_result as stored
        (run_id, attempt, plan_id, columns, chunk_count, byte_count, expire_time)
      select id, attempt, plan_id, ${JSON.stringify(columns)}::text::jsonb, 1,
        ${content.length}::bigint, now() + make_interval(days => ${KEPT_DAYS}::int)
      from task_run as run
      where id = ${run.id} and scheduler.owns(run, ${replica}, ${run.attempt})
      on conflict (run_id, attempt) do update
      set chunk_count = stored.chunk_count + 1,
        byte_count = stored.byte_count + excluded.byte_count,
        expire_time = excluded.expire_time
      where stored.chunk_count = ${position}
      returning run_id, attempt, chunk_count)
    insert into export_chunk (run_id, attempt, position, content)
    select run_id, attempt, ${position}::int, ${content}::bytea from result
    where chunk_count = ${position + 1}
    returning position`;

  return written.length > 0;
}

/** Deletes what a run's attempts stored, up to and including this one. */
export async function discardAttempts(db: Db, runId: number, lastAttempt: number): Promise<void> {
  await db.$client`delete from export_result where run_id = ${runId} and attempt <= ${lastAttempt}`;
}

export async function readExportedBytes(db: Db, planId: number): Promise<number> {
  const [row] = await db.$client<[{ bytes: string }]>`
    select coalesce(sum(byte_count), 0)::text as bytes from export_result where plan_id = ${planId}`;

  return Number(row.bytes);
}
