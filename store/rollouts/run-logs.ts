import { asc, eq } from "drizzle-orm";
import type { Db } from "../connection/connect.js";
import { taskRunLog } from "../schema/task-run.js";

const LOGS_AT_ONCE = 500;

export function readRunLogs(db: Db, runId: number): Promise<(typeof taskRunLog.$inferSelect)[]> {
  return db
    .select()
    .from(taskRunLog)
    .where(eq(taskRunLog.runId, runId))
    .orderBy(asc(taskRunLog.attempt));
}

/**
 * Deletes the logs of runs that ended more than `days` ago, and yields after each batch. Replicas
 * may do this together: each takes rows that no other has.
 *
 * An index on time would slow every run. But runs are numbered as they are queued, so this walks
 * the logs by run, and stops at the first batch whose runs were all queued too recently.
 */
export async function* deleteOldRunLogs(db: Db, days: number): AsyncGenerator<void> {
  let after = "0";

  for (;;) {
    const [batch] = await db.$client<[{ last: string; hasOld: boolean | null }]>`
      with run as (
        select id, create_time < cutoff as queued_before, end_time < cutoff as ended_before
        from task_run, (select now() - make_interval(days => ${days}::int) as cutoff) as retention
        where id = any(array(
          select run_id from task_run_log where run_id > ${after}::bigint
          order by run_id
          limit ${LOGS_AT_ONCE}))
      ),
      deleted as (
        delete from task_run_log where ctid = any(array(
          select ctid from task_run_log
          where run_id = any(array(select id from run where ended_before))
          for update skip locked))
      )
      select max(id)::text as last, bool_or(queued_before) as "hasOld" from run`;
    if (!batch.hasOld) return;

    after = batch.last;
    yield;
  }
}
