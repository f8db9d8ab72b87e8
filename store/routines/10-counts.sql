-- The scheduler's routines. Start with `round` in 50-round.sql, which says how they keep a change
-- from being applied twice. The files are installed in the order of their names.
--
-- Terms:
--   lane     the tasks of one plan on one database, in version order
--   gate     the reason that a PENDING run waits
--   settled  DONE or SKIPPED, so that later tasks may go ahead
--   attempt  one replica's turn at a run. Every claim adds one to the run's `attempt`.
--   round    one exchange of a replica with the store

-- Triggers carry a run's status to its task, and a task's to its stage's counts, so that no
-- routine can leave them apart. They work once per statement, on groups, without joins.

create function scheduler.follow_runs() returns trigger language plpgsql as $$
declare
  change record;
begin
  for change in
    select plan_id, status, outcome, array_agg(task_id) as task_ids, array_agg(id) as run_ids
    from new_runs
    group by 1, 2, 3
  loop
    update task
    set status = change.status, outcome = change.outcome, settled = change.status = 'DONE'
    where plan_id = change.plan_id and id = any(change.task_ids) and run_id = any(change.run_ids)
      and status not in (change.status, 'SKIPPED');
  end loop;
  return null;
end $$;

create trigger follow_runs after update on task_run
referencing new table as new_runs
for each statement execute function scheduler.follow_runs();

create function scheduler.count_tasks() returns trigger language plpgsql as $$
declare
  change record;
begin
  for change in
    select plan_id, stage,
      sum(sign * (status = 'PENDING')::int) as pending,
      sum(sign * (status = 'AVAILABLE')::int) as available,
      sum(sign * (status = 'RUNNING')::int) as running,
      sum(sign * (status = 'DONE')::int) as done,
      sum(sign * (status = 'FAILED')::int) as failed,
      sum(sign * (status = 'CANCELED')::int) as canceled,
      sum(sign * (status = 'SKIPPED')::int) as skipped,
      sum(sign * (outcome is not distinct from 'ALREADY_APPLIED')::int) as already_applied,
      sum(sign * (outcome is not distinct from 'PREVIOUSLY_SKIPPED')::int) as previously_skipped
    from (
      select plan_id, stage, status, outcome, 1 as sign from new_tasks
      union all
      select plan_id, stage, status, outcome, -1 from old_tasks
    ) as tasks
    group by 1, 2
  loop
    update stage
    set pending = pending + change.pending,
      available = available + change.available,
      running = running + change.running,
      done = done + change.done,
      failed = failed + change.failed,
      canceled = canceled + change.canceled,
      skipped = skipped + change.skipped,
      already_applied = already_applied + change.already_applied,
      previously_skipped = previously_skipped + change.previously_skipped,
      update_time = clock_timestamp()
    where plan_id = change.plan_id and position = change.stage;

    perform pg_notify('rollwright_rollout', change.plan_id::text);
  end loop;
  return null;
end $$;

create trigger count_tasks after update on task
referencing old table as old_tasks new table as new_tasks
for each statement execute function scheduler.count_tasks();
