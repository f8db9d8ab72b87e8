import { sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { RUN_STATUSES } from "./schema/rollout.js";
import { taskRun } from "./schema/task-run.js";

/** The work of the whole installation, at one moment. */
export interface Backlog {
  /** Each task's latest run. */
  readonly runs: Record<(typeof RUN_STATUSES)[number], number>;
  readonly gates: readonly { gate: string; waiting: number; longestWaitSeconds: number }[];
}

type Row = {
  runs: Backlog["runs"];
  parked: Partial<Record<string, { waiting: number; seconds: number }>>;
  versionOrderSeconds: number;
};

/** Statistics lag behind a queue, and must not talk the planner into reading finished runs. */
const PLANNER_SETTINGS = sql`
  select set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)`;

/**
 * Most waiting runs are at VERSION_ORDER, which has no index of its own. They are counted by
 * subtraction, and the first that was queued speaks for their wait. Its row comparison fits only
 * the index of active runs.
 */
const BACKLOG = sql`
  with counts as (
    select coalesce(sum(pending), 0) as "PENDING", coalesce(sum(available), 0) as "AVAILABLE",
      coalesce(sum(running), 0) as "RUNNING", coalesce(sum(done), 0) as "DONE",
      coalesce(sum(failed), 0) as "FAILED", coalesce(sum(canceled), 0) as "CANCELED"
    from stage
  ),
  parked as (
    select gate, count(*) as waiting, extract(epoch from now() - min(gate_time)) as seconds
    from task_run where gate <> 'VERSION_ORDER'
    group by gate
  )
  select to_jsonb(counts) as runs,
    (select coalesce(jsonb_object_agg(gate, to_jsonb(parked)), '{}') from parked) as parked,
    coalesce(case when "PENDING" > (select coalesce(sum(waiting), 0) from parked) then (
      select extract(epoch from now() - gate_time) from task_run
      where status in ('PENDING', 'AVAILABLE', 'RUNNING') and (status, id) > ('PENDING', 0)
        and gate = 'VERSION_ORDER'
      order by status, id
      limit 1
    ) end, 0)::float8 as "versionOrderSeconds"
  from counts`;

/** Reads the stages' counts and the waiting runs, never a finished run. It takes no lock. */
export async function readBacklog(db: PostgresJsDatabase): Promise<Backlog> {
  const [row] = await db.transaction(async (transaction) => {
    await transaction.execute(PLANNER_SETTINGS);
    return transaction.execute<Row>(BACKLOG);
  });
  if (!row) throw new Error("the query for the backlog gave no row");

  const { runs, parked, versionOrderSeconds } = row;
  const elsewhere = Object.values(parked).reduce((sum, at) => sum + (at?.waiting ?? 0), 0);
  const atVersionOrder = { waiting: runs.PENDING - elsewhere, seconds: versionOrderSeconds };

  const gates = taskRun.gate.enumValues.map((gate) => {
    const { waiting = 0, seconds = 0 } =
      gate === "VERSION_ORDER" ? atVersionOrder : (parked[gate] ?? {});

    // A run can reach its gate between the start of this transaction and its snapshot.
    return { gate, waiting, longestWaitSeconds: Math.max(seconds, 0) };
  });

  return { runs, gates };
}
