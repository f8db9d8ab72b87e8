-- Why a change is applied once, and its status is true, whichever process dies:
--
-- 1. A task has at most one run that is waiting, running or DONE, and a database has at most one
--    migration under way. The unique indexes task_run_one_per_task and task_run_one_per_database
--    hold this, whatever these routines do.
-- 2. A RUNNING run has one owner: a replica and an attempt number. Another replica takes it over
--    only if the owner handed it back, or its lease ran out by the database's clock (`claim`).
--    An owner that never heard of its claim takes the run again, as a new attempt.
-- 3. Only the owner's word counts. An ending or a log from an earlier attempt is ignored (`owns`).
--    So a report whose reply was lost can be sent again.
-- 4. The store cannot stop an old owner that wakes from a freeze, and cannot know whether a dead one
--    committed. The target settles both: the next attempt takes its lock, and reads its history
--    before it sends anything. That half of the argument is in runner/migration/run-migration.ts.

-- The one lock behind every change of status, so that no limit is overshot. Each routine that
-- takes it is called as a single statement: a replica that freezes cannot be holding it.
create function scheduler.take_lock() returns void language sql as $$
  select pg_advisory_xact_lock(1919906924, 2)
$$;

-- Tells the replicas that there may be runs to claim, or a new time to wait for.
create function scheduler.announce(sender text) returns void language sql as $$
  select pg_notify('rollwright_work', sender)
$$;

-- Whether this attempt of this replica still owns the run. Every write by an executor asks.
create function scheduler.owns(run task_run, me text, attempt int) returns boolean
language sql immutable as $$
  select (run.status, run.replica, run.attempt, run.handed_back)
    is not distinct from ('RUNNING', me, attempt, false)
$$;

create function scheduler.write_logs(me text, logs jsonb) returns void language plpgsql as $$
begin
  insert into task_run_log (run_id, attempt, entries)
  select log.id, log.attempt, log.entries
  from jsonb_to_recordset(logs) as log(id bigint, attempt int, entries jsonb)
  where (select scheduler.owns(run, me, log.attempt) from task_run as run where run.id = log.id)
  on conflict (run_id, attempt) do update set entries = excluded.entries;

  if logs @? '$[*].warnings[*]' then
    insert into task_run_warning (plan_id, run_id, attempt, position, line, message)
    select run.plan_id, run.id, run.attempt, warning.position, warning.line, warning.message
    from jsonb_to_recordset(logs) as log(id bigint, attempt int, warnings jsonb)
    join task_run as run on run.id = log.id and scheduler.owns(run, me, log.attempt)
    cross join rows from (jsonb_to_recordset(log.warnings) as (line int, message text))
      with ordinality as warning(line, message, position)
    on conflict do nothing;
  end if;
end $$;

-- The ending of a run that never read its target's history. Such a run changed nothing and learnt
-- nothing, so whatever the task's last run left unfinished or in doubt is still so.
create function scheduler.blind_ending(run task_run, reason text)
returns table (outcome text, detail text, failed_statement jsonb) language sql stable as $$
  select coalesce(previous.outcome, 'NOTHING_APPLIED'),
    case previous.outcome
      when 'UNKNOWN' then rtrim(reason, '.') || '. The outcome of an earlier run is still unknown.'
      when 'PARTLY_APPLIED' then rtrim(reason, '.') || '. An earlier run applied part of the file.'
      else reason
    end,
    previous.failed_statement
  from (select) as one
  left join (
    select outcome, failed_statement from task_run
    where plan_id = run.plan_id and task_id = run.task_id and id < run.id
    order by plan_id desc, task_id desc, id desc
    limit 1
  ) as previous on previous.outcome in ('UNKNOWN', 'PARTLY_APPLIED')
$$;

-- What one look at a target's history settled besides the run itself: the lane's next
-- `followingApplied` tasks, and the skips that the history now has.
create function scheduler.record_findings(run task_run, ending jsonb) returns void
language plpgsql as $$
declare
  following int := (ending ->> 'followingApplied')::int;
  skip jsonb;
begin
  if run.status = 'DONE' and following > 0 then
    update task_run
    set status = 'DONE', gate = null, outcome = 'ALREADY_APPLIED', detail = 'already applied',
      replica = run.replica, gate_time = run.end_time, start_time = run.end_time,
      end_time = run.end_time
    where gate = 'VERSION_ORDER' and id = any(array(
      select run_id from task
      where plan_id = run.plan_id and id > run.task_id and id <= run.task_id + following
        and database_id = run.database_id));
  end if;

  for skip in select jsonb_array_elements(ending -> 'recordedSkips') loop
    update task set skip_unrecorded = false
    where plan_id = (skip ->> 'planId')::bigint and id = (skip ->> 'taskId')::int;
  end loop;
end $$;

-- Ends the runs that the caller still owns, and returns them. `endings` is keyed by run id.
create function scheduler.finish(me text, endings jsonb) returns task_run[] language plpgsql as $$
declare
  run_ids bigint[] := array(select jsonb_object_keys(endings)::bigint);
  ended task_run[];
  run task_run;
begin
  with changed as (
    update task_run as owned
    set end_time = clock_timestamp(), (status, outcome, detail, failed_statement) = (
      select ending.status, coalesce(blind.outcome, ending.outcome),
        coalesce(blind.detail, ending.detail), coalesce(blind.failed_statement, "failedStatement")
      from jsonb_to_record(endings -> owned.id::text)
        as ending(status text, outcome text, detail text, "failedStatement" jsonb, "isBlind" boolean)
      left join lateral (
        select * from scheduler.blind_ending(owned, ending.detail) where "isBlind"
      ) as blind on true)
    where id = any(run_ids)
      and scheduler.owns(owned, me, (endings -> owned.id::text ->> 'attempt')::int)
    returning owned
  )
  select array(select owned from changed) into ended;

  foreach run in array ended loop
    if endings -> run.id::text ?| array['followingApplied', 'recordedSkips'] then
      perform scheduler.record_findings(run, endings -> run.id::text);
    end if;
  end loop;
  return ended;
end $$;

-- A replica's whole exchange with the store: record what ended, promote, claim. Sending the same
-- report twice is harmless.
create function scheduler.round(me text, report jsonb) returns jsonb language plpgsql as $$
declare
  held text[] := array(select jsonb_array_elements_text(report -> 'held'));
  handed text[] := array(select jsonb_array_elements_text(report -> 'handedBack'));
  moment timestamptz;
  instance_ids text[] := '{}';
  database_ids int[] := '{}';
  plan_ids bigint[] := '{}';
  failing_ids bigint[];
  offers boolean := false;
  claimed bigint[];
begin
  if report -> 'logs' <> '[]' then
    perform scheduler.write_logs(me, report -> 'logs');
  end if;

  perform scheduler.take_lock();
  moment := clock_timestamp();

  if report -> 'endings' <> '{}' then
    select coalesce(array_agg(instance_id), '{}'), coalesce(array_agg(database_id), '{}'),
      coalesce(array_agg(plan_id), '{}'), array_agg(plan_id) filter (where status = 'FAILED')
    into instance_ids, database_ids, plan_ids, failing_ids
    from unnest(scheduler.finish(me, report -> 'endings'));
    instance_ids := instance_ids || scheduler.wake_successors(database_ids, plan_ids);
  end if;

  if failing_ids is not null then
    instance_ids := instance_ids || scheduler.hold_failing_rollouts(failing_ids);
  end if;

  if cardinality(handed) > 0 then
    update task_run set handed_back = true
    where status = 'RUNNING' and replica = me and id || '/' || attempt = any(handed);
    perform scheduler.announce(me);
  end if;

  -- A huge scheduled rollout is let in over several rounds, so that others get their turn.
  instance_ids := instance_ids || scheduler.wake(array(
    select id from task_run where gate = 'TIME' and run_time <= moment order by run_time limit 5000
  ), 'TIME');

  if cardinality(instance_ids) > 0 then
    offers := scheduler.admit(instance_ids, plan_ids);
  end if;
  claimed := scheduler.claim(me, held, (report ->> 'slots')::int, database_ids);
  if offers and exists (select from task_run where status = 'AVAILABLE') then
    perform scheduler.announce(me);
  end if;

  return jsonb_build_object(
    'claimed', case when cardinality(claimed) = 0 then '[]' else scheduler.describe_claims(claimed) end,
    'owned', (
      select coalesce(jsonb_object_agg(id || '/' || attempt, cancel_requested), '{}')
      from task_run where status = 'RUNNING' and replica = me),
    'nextInMs', ceil(1000 * extract(epoch from least(
      (select min(run_time) from task_run where gate = 'TIME'),
      (select min(expire_time) from replica where id <> me and expire_time > moment)
    ) - clock_timestamp())));
end $$;
