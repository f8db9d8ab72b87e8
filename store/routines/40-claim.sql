-- Up to `slots` AVAILABLE runs that a replica with the `known` features understands. When there are
-- more, rollouts and then instances with the fewest RUNNING go first. Among equals, the databases
-- in `warm_ids` go first: the replica has just finished a run there, so its connection is open.
create function scheduler.pick_available(slots int, warm_ids int[], known text[]) returns bigint[]
language plpgsql stable as $$
declare
  picked bigint[] := array(
    select id from task_run
    where status = 'AVAILABLE' and (select * from scheduler.understands(known, plan_id, database_id))
    limit slots + 1);
begin
  if cardinality(picked) <= slots then
    return picked;
  end if;

  return array(
    -- The rollouts that have AVAILABLE runs, with one step in task_run_available for each.
    with recursive waiting(plan_id) as (
      select 0::bigint
      union all
      select (
        select plan_id from task_run
        where status = 'AVAILABLE' and (plan_id, gate_time) > (waiting.plan_id, 'infinity')
        order by plan_id, gate_time
        limit 1)
      from waiting
      where plan_id is not null
    ),
    -- Each rollout's oldest, with enough to spare for a choice of instances.
    candidate as (
      select oldest.* from waiting, lateral (
        select id, plan_id, instance_id, database_id, gate_time from task_run
        where status = 'AVAILABLE' and plan_id = waiting.plan_id
          and (select * from scheduler.understands(known, plan_id, database_id))
        order by gate_time
        limit slots + 32
      ) as oldest
      union
      select id, plan_id, instance_id, database_id, gate_time from (
        select * from task_run
        where database_id = any(warm_ids) and sequential and status in ('AVAILABLE', 'RUNNING')
        -- This is the predicate of task_run_one_per_database. Merged with the filter below, it could
        -- be served by reading all AVAILABLE runs.
        offset 0
      ) as warm
      where status = 'AVAILABLE' and (select * from scheduler.understands(known, plan_id, database_id))
    ),
    running as materialized (select plan_id, instance_id from task_run where status = 'RUNNING'),
    by_instance as (
      select id, plan_id, gate_time, database_id <> all(warm_ids) as cold,
        (select count(*) from running where instance_id = candidate.instance_id) + row_number() over (
          partition by instance_id, plan_id order by database_id <> all(warm_ids), gate_time
        ) as instance_depth
      from candidate
    )
    select id
    from by_instance
    order by
      (select count(*) from running where plan_id = by_instance.plan_id)
        + row_number() over (partition by plan_id order by instance_depth, cold, gate_time),
      gate_time
    limit slots
  );
end $$;

-- Takes up to `slots` runs: first those that nobody is executing, which keep their place on their
-- database, then AVAILABLE ones. `held` lists what the caller is executing, as 'run/attempt': a run
-- of its own that is not there was claimed in a round whose reply it never got.
create function scheduler.claim(me text, held text[], slots int, warm_ids int[]) returns bigint[]
language plpgsql as $$
declare
  moment timestamptz := clock_timestamp();
  live text[] := array(select id from replica where expire_time > moment);
  known text[] := (select known_features from replica where id = me);
  orphans bigint[];
  fresh bigint[];
begin
  if slots <= 0 or me <> all(live) then
    return '{}';
  end if;

  -- A takeover keeps the run RUNNING, so nothing else can start on its database in between. The
  -- new `attempt` number ends the old owner's right to write (see `owns`).
  orphans := array(
    select id from task_run
    where status = 'RUNNING' and (
      handed_back or replica <> all(live) or (replica = me and id || '/' || attempt <> all(held)))
      and (select * from scheduler.understands(known, plan_id, database_id))
    limit slots);
  if cardinality(orphans) > 0 then
    update task_run
    set replica = me, attempt = attempt + 1, takeovers = takeovers + (not handed_back)::int,
      handed_back = false
    where id = any(orphans);
  end if;

  fresh := scheduler.pick_available(slots - cardinality(orphans), warm_ids, known);
  if cardinality(fresh) > 0 then
    with claimed as (
      update task_run
      set status = 'RUNNING', replica = me, attempt = attempt + 1, start_time = moment
      where id = any(array(
        select id from task_run where id = any(fresh) and status = 'AVAILABLE'
        for update skip locked))
      returning id
    )
    select array(select id from claimed) into fresh;
  end if;
  return orphans || fresh;
end $$;

-- All that an executor needs of its runs, beyond the plan and the data sources, which it caches.
create function scheduler.describe_claims(run_ids bigint[]) returns jsonb
language plpgsql stable as $$
begin
  return (
    select coalesce(jsonb_agg(jsonb_build_object(
      'id', run.id, 'attempt', run.attempt, 'takeovers', run.takeovers, 'creator', run.creator,
      'resolution', run.resolution, 'cancelRequested', run.cancel_requested,
      'resolvedMark', (
        select failed_statement ->> 'mark' from task_run
        where run.resolution is not null and plan_id = run.plan_id and task_id = run.task_id
          and id < run.id and attempt > 0
        order by plan_id desc, task_id desc, id desc
        limit 1),
      'planId', run.plan_id, 'taskId', run.task_id, 'instanceId', run.instance_id,
      'databaseProjectId', (select project_id from database where id = run.database_id),
      'database', (select name from database where id = run.database_id),
      'instanceRevision', (select revision from instance where id = run.instance_id),
      'environmentId', (
        select environment_id from stage where plan_id = run.plan_id and position = run.stage),
      -- The lane's last unsettled task, found by reading task_unsettled backwards.
      'laterInLane', coalesce((
        select id - run.task_id from task
        where not settled and type <> 'DATABASE_EXPORT' and database_id >= run.database_id
          and (database_id, plan_id) <= (run.database_id, run.plan_id) and run.staged
        order by database_id desc, plan_id desc, id desc
        limit 1), 0),
      'skips', (
        select coalesce(jsonb_agg(jsonb_build_object(
          'planId', plan_id, 'taskId', id, 'spec', spec, 'file', file, 'skippedBy', skipped_by,
          'environmentId', (
            select environment_id from stage where plan_id = task.plan_id and position = task.stage)
        ) order by plan_id, id), '[]')
        from task where database_id = run.database_id and skip_unrecorded)
    ) || (
      select jsonb_build_object('type', type, 'spec', spec, 'file', file)
      from task where plan_id = run.plan_id and id = run.task_id
    ) || (
      select jsonb_build_object('lockTimeoutMs', lock_timeout_ms, 'lockRetries', lock_retries)
      from project where id = (select project_id from plan where id = run.plan_id)
    )), '[]')
    from task_run as run
    where id = any(run_ids)
  );
end $$;
