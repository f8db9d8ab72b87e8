

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA scheduler;

CREATE FUNCTION scheduler.admit(instance_ids text[], plan_ids bigint[]) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
declare
  admitted boolean := false;
  touched text[];
  chosen bigint[];
  offered int;
begin
  loop
    touched := instance_ids || scheduler.instances_wanted_by(plan_ids);

    -- Each instance's waiting rollouts, found with one index step for each.
    with recursive queue(instance_id, plan_id, under_way, room) as (
      select instance.id, 0::bigint, load.under_way, load.allowed - load.under_way
      from (select distinct unnest(touched) as id) as instance,
        scheduler.instance_load(instance.id) as load
      where load.under_way < load.allowed
      union all
      select queue.instance_id, next.plan_id, queue.under_way, queue.room
      from queue, lateral (
        select plan_id from task_run
        where gate = 'CAPACITY' and instance_id <= queue.instance_id
          and (instance_id, plan_id) > (queue.instance_id, queue.plan_id)
        order by instance_id, plan_id
        limit 1
      ) as next
    ),
    candidate as (
      select run.id, run.database_id, run.sequential, queue.instance_id, queue.plan_id,
        queue.room as instance_room, queue.under_way + run.place as instance_depth,
        load.allowed - load.under_way as rollout_room, load.under_way as rollout_under_way,
        row_number() over (partition by run.database_id, run.sequential order by run.id) as turn
      from queue, scheduler.rollout_load(queue.plan_id) as load, lateral (
        select id, database_id, sequential, row_number() over (order by database_id) as place
        from task_run as ready
        where gate = 'CAPACITY' and instance_id = queue.instance_id and plan_id = queue.plan_id
          and not (sequential and exists (select from scheduler.database_holder(ready.database_id)))
        order by database_id
        limit greatest(least(queue.room, load.allowed - load.under_way), 0)
      ) as run
      where queue.plan_id > 0
    ),
    -- A rollout spends its room on its least busy instances, so a stalled one cannot take it all.
    by_rollout as (
      select *, row_number() over (partition by plan_id order by instance_depth, random()) as rank
      from candidate
      where turn = 1 or not sequential
    ),
    -- An instance gives its room to the rollouts with least under way, so none starves.
    by_instance as (
      select id, instance_room, row_number() over (
        partition by instance_id order by rollout_under_way + rank, random()) as rank
      from by_rollout
      where rollout_room is null or rank <= rollout_room
    )
    select array(select id from by_instance where rank <= instance_room),
      (select count(*) from candidate)
    into chosen, offered;

    exit when cardinality(chosen) = 0;
    update task_run set status = 'AVAILABLE', gate = null, gate_time = clock_timestamp()
    where id = any(chosen);
    admitted := true;

    -- A candidate that lost to one limit may have kept another run from room that is still free.
    exit when cardinality(chosen) = offered;
  end loop;
  return admitted;
end $$;

CREATE FUNCTION scheduler.announce(sender text) RETURNS void
    LANGUAGE sql
    AS $$
  select pg_notify('rollwright_work', sender)
$$;

CREATE FUNCTION scheduler.approve_stage(of_plan bigint, of_stage integer, approved_by text) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
begin
  perform scheduler.take_lock();

  update stage
  set approver = approved_by, approve_time = clock_timestamp(), update_time = clock_timestamp()
  where plan_id = of_plan and position = of_stage and approver is null;
  perform pg_notify('rollwright_rollout', of_plan::text);

  if scheduler.admit(scheduler.wake(array(
    select id from task_run where plan_id = of_plan and gate = 'APPROVAL' and stage = of_stage
  ), 'APPROVAL'), '{}') then
    perform scheduler.announce('');
  end if;
end $$;

CREATE FUNCTION scheduler.cancel_runs(of_plan bigint, first_task integer, last_task integer, run_ids bigint[], pending_only boolean, asked_by text, OUT canceled integer, OUT stopping integer) RETURNS record
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  waiting_ids bigint[];
  running_ids bigint[];
  instance_ids text[];
begin
  perform scheduler.take_lock();

  select array_agg(run_id) filter (where status <> 'RUNNING'),
    array_agg(run_id) filter (where status = 'RUNNING')
  into waiting_ids, running_ids
  from task
  where plan_id = of_plan and id between first_task and last_task
    and (run_ids is null or run_id = any(run_ids))
    and (status = 'PENDING' or (status in ('AVAILABLE', 'RUNNING') and not pending_only));

  select ended, freed into canceled, instance_ids
  from scheduler.end_waiting(
    waiting_ids, format('canceled by %s before it started; this run applied nothing', asked_by));

  update task_run set cancel_requested = true where id = any(running_ids);
  get diagnostics stopping = row_count;

  if scheduler.admit(instance_ids, array[of_plan]) or stopping > 0 then
    perform scheduler.announce('');
  end if;
end $$;

CREATE FUNCTION scheduler.claim(me text, held text[], slots integer, warm_ids integer[]) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
declare
  moment timestamptz := clock_timestamp();
  live text[] := array(select id from replica where expire_time > moment);
  orphans bigint[];
  fresh bigint[];
begin
  if slots <= 0 or me <> all(live) then
    return '{}';
  end if;

  orphans := array(
    select id from task_run
    where status = 'RUNNING' and (
      handed_back or replica <> all(live) or (replica = me and id || '/' || attempt <> all(held)))
    limit slots);
  if cardinality(orphans) > 0 then
    update task_run
    set replica = me, attempt = attempt + 1, takeovers = takeovers + (not handed_back)::int,
      handed_back = false
    where id = any(orphans);
  end if;

  fresh := scheduler.pick_available(slots - cardinality(orphans), warm_ids);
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

CREATE FUNCTION scheduler.count_tasks() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION scheduler.database_holder(of_database integer) RETURNS TABLE(plan_id bigint, task_id integer)
    LANGUAGE sql STABLE
    AS $$
  select plan_id, task_id
  from task_run
  where database_id = of_database and sequential and status in ('AVAILABLE', 'RUNNING')
  limit 1
$$;

CREATE FUNCTION scheduler.describe_cause(of_gate text, of_plan bigint, of_task integer, allowed integer) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return jsonb_strip_nulls(jsonb_build_object('gate', of_gate, 'allowed', allowed, 'task', (
    select jsonb_build_object(
      'planId', plan_id, 'taskId', id, 'status', status, 'spec', spec, 'file', file,
      'projectId', (select project_id from plan where id = of_plan),
      'environmentId', (
        select environment_id from stage where plan_id = of_plan and position = task.stage))
    from task where plan_id = of_plan and id = of_task)));
end $$;

CREATE FUNCTION scheduler.describe_claims(run_ids bigint[]) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return (
    select coalesce(jsonb_agg(jsonb_build_object(
      'id', run.id, 'attempt', run.attempt, 'takeovers', run.takeovers, 'creator', run.creator,
      'resolution', run.resolution, 'cancelRequested', run.cancel_requested,
      'planId', run.plan_id, 'taskId', run.task_id, 'instanceId', run.instance_id,
      'databaseProjectId', (select project_id from database where id = run.database_id),
      'database', (select name from database where id = run.database_id),
      'instanceRevision', (select revision from instance where id = run.instance_id),
      'environmentId', (
        select environment_id from stage where plan_id = run.plan_id and position = run.stage),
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

CREATE FUNCTION scheduler.end_waiting(run_ids bigint[], reason text, OUT ended integer, OUT freed text[]) RETURNS record
    LANGUAGE plpgsql
    AS $$
begin
  with changed as (
    update task_run
    set status = 'CANCELED', gate = null, outcome = 'NOTHING_APPLIED', detail = reason,
      end_time = clock_timestamp(), cancel_requested = true
    where id = any(run_ids) and attempt = 0 and end_time is null
    returning instance_id
  )
  select count(*), coalesce(array_agg(distinct instance_id), '{}') into ended, freed from changed;
end $$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE public.task_run (
    id bigint NOT NULL,
    plan_id bigint NOT NULL,
    task_id integer NOT NULL,
    stage integer NOT NULL,
    database_id integer NOT NULL,
    instance_id text NOT NULL,
    sequential boolean NOT NULL,
    staged boolean NOT NULL,
    sheet_sha256 bytea,
    status text NOT NULL,
    gate text,
    gate_time timestamp with time zone DEFAULT now() NOT NULL,
    resolution text,
    creator text NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL,
    run_time timestamp with time zone,
    start_time timestamp with time zone,
    end_time timestamp with time zone,
    replica text,
    attempt integer DEFAULT 0 NOT NULL,
    takeovers integer DEFAULT 0 NOT NULL,
    handed_back boolean DEFAULT false NOT NULL,
    cancel_requested boolean DEFAULT false NOT NULL,
    outcome text,
    detail text DEFAULT ''::text NOT NULL,
    failed_statement jsonb,
    CONSTRAINT task_run_gate CHECK ((gate = ANY (ARRAY['TIME'::text, 'VERSION_ORDER'::text, 'STAGE_ORDER'::text, 'APPROVAL'::text, 'CAPACITY'::text]))),
    CONSTRAINT task_run_gate_if_pending CHECK (((gate IS NOT NULL) = (status = 'PENDING'::text))),
    CONSTRAINT task_run_outcome CHECK ((outcome = ANY (ARRAY['APPLIED'::text, 'ALREADY_APPLIED'::text, 'PREVIOUSLY_SKIPPED'::text, 'NOTHING_APPLIED'::text, 'PARTLY_APPLIED'::text, 'UNKNOWN'::text]))),
    CONSTRAINT task_run_status CHECK ((status = ANY (ARRAY['PENDING'::text, 'AVAILABLE'::text, 'RUNNING'::text, 'DONE'::text, 'FAILED'::text, 'CANCELED'::text])))
);

CREATE FUNCTION scheduler.finish(me text, endings jsonb) RETURNS public.task_run[]
    LANGUAGE plpgsql
    AS $$
declare
  run_ids bigint[] := array(select jsonb_object_keys(endings)::bigint);
  ended task_run[];
  run task_run;
begin
  with changed as (
    update task_run as owned
    set end_time = clock_timestamp(), (status, outcome, detail, failed_statement) = (
      select status, outcome, detail, "failedStatement"
      from jsonb_to_record(endings -> owned.id::text)
        as ending(status text, outcome text, detail text, "failedStatement" jsonb))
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

CREATE FUNCTION scheduler.follow_runs() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION scheduler.halt_failing(plan_ids bigint[]) RETURNS text[]
    LANGUAGE plpgsql
    AS $$
declare
  instance_ids text[];
begin
  with held as (
    update task_run set status = 'PENDING', gate = 'CAPACITY', gate_time = clock_timestamp()
    where status = 'AVAILABLE' and plan_id = any(array(
      select plan.id
      from (select distinct unnest(plan_ids) as id) as plan, scheduler.rollout_load(plan.id) as load
      where load.allowed = 0))
    returning instance_id
  )
  select array(select distinct instance_id from held) into instance_ids;
  return instance_ids;
end $$;

CREATE FUNCTION scheduler.instance_load(of_instance text) RETURNS TABLE(under_way integer, allowed integer)
    LANGUAGE sql STABLE
    AS $$
  select
    (select count(*)::int from task_run
      where instance_id = of_instance and status in ('AVAILABLE', 'RUNNING')),
    (select coalesce(nullif(max_connections, 0), 10) from instance where id = of_instance)
  offset 0
$$;

CREATE FUNCTION scheduler.instances_held_by(of_plan bigint) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return array(
    select distinct instance_id from task_run
    where plan_id = of_plan and gate = 'CAPACITY'
      and (select failure_limit > 0 from plan where id = of_plan));
end $$;

CREATE FUNCTION scheduler.instances_wanted_by(plan_ids bigint[]) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return array(
    with recursive reach(plan_id, stage, instance_id, wanted) as (
      select plan.id, open.position, ''::text, least(load.allowed - load.under_way, 10000) + 16
      from (select distinct unnest(plan_ids) as id) as plan,
        scheduler.rollout_load(plan.id) as load,
        lateral (select position from stage where plan_id = plan.id and pending > 0 offset 0) as open
      where load.under_way < load.allowed
      union all
      select reach.plan_id, reach.stage, next.instance_id,
        reach.wanted - (load.under_way < load.allowed)::int
      from reach,
        lateral (
          select instance_id from task_run
          where plan_id = reach.plan_id and gate = 'CAPACITY' and stage = reach.stage
            and instance_id > reach.instance_id
          order by instance_id
          limit 1
        ) as next,
        scheduler.instance_load(next.instance_id) as load
      where reach.wanted > 0
    )
    select instance_id from reach where instance_id <> ''
  );
end $$;

CREATE FUNCTION scheduler.lane_head(of_database integer, of_plan bigint) RETURNS TABLE(task_id integer, run_id bigint)
    LANGUAGE sql STABLE
    AS $$
  select id, run_id
  from (
    select plan_id, id, run_id
    from task
    where not settled and type <> 'DATABASE_EXPORT'
      and (database_id, plan_id, id) > (of_database, of_plan, 0) and database_id <= of_database
    order by database_id, plan_id, id
    limit 1
  ) as next
  where plan_id = of_plan
$$;

CREATE FUNCTION scheduler.next_gate(of_plan bigint, of_task integer, of_stage integer, of_database integer, sequential boolean, staged boolean, early boolean) RETURNS TABLE(gate text)
    LANGUAGE sql STABLE
    AS $$
  select case
    when early then 'TIME'
    when sequential and of_task > (select task_id from scheduler.lane_head(of_database, of_plan))
      then 'VERSION_ORDER'
    when staged and of_stage > (select stage from scheduler.open_stage(of_plan)) then 'STAGE_ORDER'
    when exists (select from scheduler.unapproved_stages(of_plan) where stage = of_stage)
      then 'APPROVAL'
    else 'CAPACITY'
  end
$$;

CREATE FUNCTION scheduler.open_stage(of_plan bigint) RETURNS TABLE(stage integer)
    LANGUAGE sql STABLE
    AS $$
  select position
  from stage
  where plan_id = of_plan and done + skipped < total
  order by position
  limit 1
$$;

CREATE FUNCTION scheduler.owns(run public.task_run, me text, attempt integer) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
  select (run.status, run.replica, run.attempt, run.handed_back)
    is not distinct from ('RUNNING', me, attempt, false)
$$;

CREATE FUNCTION scheduler.pick_available(slots integer, warm_ids integer[]) RETURNS bigint[]
    LANGUAGE plpgsql STABLE
    AS $$
declare
  picked bigint[] := array(select id from task_run where status = 'AVAILABLE' limit slots + 1);
begin
  if cardinality(picked) <= slots then
    return picked;
  end if;

  return array(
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
        order by gate_time
        limit slots + 32
      ) as oldest
      union
      select id, plan_id, instance_id, database_id, gate_time from (
        select * from task_run
        where database_id = any(warm_ids) and sequential and status in ('AVAILABLE', 'RUNNING')
        offset 0
      ) as warm
      where status = 'AVAILABLE'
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

CREATE FUNCTION scheduler.record_findings(run public.task_run, ending jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION scheduler.review_limits() RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  waiting record;
begin
  perform scheduler.take_lock();

  for waiting in
    select plan_id, position,
      case when position in (select * from scheduler.unapproved_stages(plan_id))
        then 'CAPACITY' else 'APPROVAL' end as wrong_gate
    from stage where pending > 0
  loop
    perform scheduler.wake(array(
      select id from task_run
      where plan_id = waiting.plan_id and stage = waiting.position
        and gate = waiting.wrong_gate and gate <> 'VERSION_ORDER'
    ), waiting.wrong_gate);
  end loop;

  if scheduler.admit(array(select id from instance), '{}') then
    perform scheduler.announce('');
  end if;
end $$;

CREATE FUNCTION scheduler.rollout_load(of_plan bigint) RETURNS TABLE(under_way integer, allowed integer)
    LANGUAGE sql STABLE
    AS $$
  select counts.under_way, (
    select case when failure_limit between 1 and counts.failed then 0 else (
      select nullif(parallel_tasks_per_rollout, 0) from project where id = plan.project_id) end
    from plan where id = of_plan)
  from (
    select sum(available + running)::int as under_way, sum(failed) as failed
    from stage where plan_id = of_plan
  ) as counts
  offset 0
$$;

CREATE FUNCTION scheduler.rollout_state(of_plan bigint) RETURNS text
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  counts record;
begin
  select sum(total) as total, sum(pending) as pending, sum(available + running) as under_way,
    sum(done) as done, sum(failed) as failed, sum(canceled) as canceled, sum(skipped) as skipped
  into counts
  from stage where plan_id = of_plan;

  if counts.done + counts.skipped = counts.total then
    return 'DONE';
  elsif counts.under_way > 0 then
    return 'RUNNING';
  elsif (select allowed = 0 from scheduler.rollout_load(of_plan)) then
    return 'FAILED';
  elsif exists (select from task_run where plan_id = of_plan and gate = 'CAPACITY') then
    return 'RUNNING';
  elsif counts.failed + counts.canceled = 0 then
    return case when counts.pending + counts.done = 0 then 'NOT_STARTED' else 'WAITING' end;
  end if;

  -- Something went wrong. It is not the end if only time or an approval holds some other run.
  if exists (
    select from task_run as run
    where plan_id = of_plan and gate in ('TIME', 'APPROVAL') and (
      select gate in ('APPROVAL', 'CAPACITY')
      from scheduler.next_gate(plan_id, task_id, stage, database_id, sequential, staged, false))
  ) then
    return 'WAITING';
  end if;
  return case when counts.failed > 0 then 'FAILED' else 'CANCELED' end;
end $$;

CREATE FUNCTION scheduler.round(me text, report jsonb) RETURNS jsonb
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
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
    instance_ids := instance_ids || scheduler.halt_failing(failing_ids);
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

CREATE FUNCTION scheduler.run_tasks(of_plan bigint, task_ids integer[], at_time timestamp with time zone, word text, resolved_ids bigint[], asked_by text, OUT queued integer, OUT rescheduled integer) RETURNS record
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  early boolean;
  instance_ids text[];
  moved bigint[] := '{}';
  halted boolean;
begin
  perform scheduler.take_lock();
  early := at_time > clock_timestamp();
  halted := (select allowed = 0 from scheduler.rollout_load(of_plan));

  if at_time is not null then
    with changed as (
      update task_run set run_time = at_time
      where id = any(array(select run_id from task where plan_id = of_plan and id = any(task_ids)))
        and gate is not distinct from 'TIME' and run_time <> at_time
      returning id
    )
    select array(select id from changed) into moved;
  end if;
  rescheduled := cardinality(moved);

  with asked as (
    update task set status = 'PENDING', outcome = null, run_id = nextval('task_run_id_seq')
    where plan_id = of_plan and id = any(task_ids)
      and status in ('NOT_STARTED', 'FAILED', 'CANCELED')
    returning *, type = 'DATABASE_MIGRATE' as sequential, type <> 'DATABASE_EXPORT' as staged
  ),
  created as (
    insert into task_run (id, plan_id, task_id, stage, database_id, instance_id, sequential, staged,
      sheet_sha256, status, gate, run_time, creator, resolution)
    overriding system value
    select run_id, plan_id, id, stage, database_id,
      (select instance_id from database where id = asked.database_id),
      sequential, staged, sheet_sha256, 'PENDING', (
        select gate
        from scheduler.next_gate(plan_id, id, stage, database_id, sequential, staged, early)),
      at_time, asked_by,
      -- A person's word counts only for a statement that they were asked about.
      (select word from (
        select id, outcome, failed_statement from task_run
        where word is not null and plan_id = asked.plan_id and task_id = asked.id and attempt > 0
        order by plan_id desc, task_id desc, id desc
        limit 1
      ) as previous
      where id = any(resolved_ids) and outcome = 'UNKNOWN' and failed_statement is not null)
    from asked
    returning instance_id, gate
  )
  select count(*), coalesce(array_agg(distinct instance_id) filter (where gate = 'CAPACITY'), '{}')
  into queued, instance_ids
  from created;

  if queued + rescheduled > 0 then
    perform scheduler.admit(
      instance_ids || case when halted then scheduler.instances_held_by(of_plan) end, '{}');
    perform scheduler.announce('');
  end if;
end $$;

CREATE FUNCTION scheduler.skip_tasks(of_plan bigint, task_ids integer[], reason text, asked_by text, OUT skipped integer, OUT refused_task integer, OUT refused_status text) RETURNS record
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  run_ids bigint[];
  database_ids int[];
  plan_ids bigint[];
  instance_ids text[];
begin
  perform scheduler.take_lock();

  select id, case when status in ('RUNNING', 'DONE') then status else 'UNAPPROVED' end
  into refused_task, refused_status
  from task
  where plan_id = of_plan and id = any(task_ids) and (
    status in ('RUNNING', 'DONE') or stage in (select * from scheduler.unapproved_stages(of_plan)));
  if found then
    return;
  end if;

  with changed as (
    update task
    set status = 'SKIPPED', settled = true, skip_reason = reason, skipped_by = asked_by,
      skip_unrecorded = type = 'DATABASE_MIGRATE'
    where plan_id = of_plan and id = any(task_ids) and status <> 'SKIPPED'
    returning run_id, database_id, plan_id
  )
  select count(*), array_agg(run_id), array_agg(database_id), array_agg(plan_id)
  into skipped, run_ids, database_ids, plan_ids
  from changed;

  select freed into instance_ids
  from scheduler.end_waiting(
    run_ids, format('skipped by %s before it started; this run applied nothing', asked_by));
  instance_ids := instance_ids || scheduler.wake_successors(database_ids, plan_ids)
    || scheduler.instances_held_by(of_plan);

  if scheduler.admit(instance_ids, array[of_plan]) then
    perform scheduler.announce('');
  end if;
end $$;

CREATE FUNCTION scheduler.stage_holder(of_plan bigint) RETURNS integer
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  open stage;
  last task;
begin
  select * into open from stage
  where plan_id = of_plan and position = (select stage from scheduler.open_stage(of_plan));

  select * into last from task
  where plan_id = of_plan and id >= open.first_task_id and id < open.first_task_id + open.total
    and not settled
  order by id desc
  limit 1;
  return coalesce((select task_id from scheduler.lane_head(last.database_id, of_plan)), last.id);
end $$;

CREATE FUNCTION scheduler.take_lock() RETURNS void
    LANGUAGE sql
    AS $$
  select pg_advisory_xact_lock(1919906924, 2)
$$;

CREATE FUNCTION scheduler.unapproved_stages(of_plan bigint) RETURNS TABLE(stage integer)
    LANGUAGE sql STABLE
    AS $$
  select position
  from stage
  where plan_id = of_plan and approver is null
    and (select requires_approval from environment where id = stage.environment_id)
$$;

CREATE FUNCTION scheduler.waiting_cause(run public.task_run, stage_holder integer) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET jit TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET enable_hashjoin TO 'off'
    SET enable_mergejoin TO 'off'
    SET enable_memoize TO 'off'
    AS $$
declare
  holder record;
  load record;
begin
  if run.gate = 'VERSION_ORDER' then
    return scheduler.describe_cause(run.gate, run.plan_id,
      (select task_id from scheduler.lane_head(run.database_id, run.plan_id)), null);
  elsif run.gate <> 'CAPACITY' then
    return scheduler.describe_cause(run.gate, run.plan_id,
      case when run.gate = 'STAGE_ORDER' then stage_holder end, null);
  end if;

  select * into load from scheduler.rollout_load(run.plan_id);
  if load.allowed = 0 then
    return scheduler.describe_cause('FAILURE_LIMIT', run.plan_id, null, null);
  end if;

  select * into holder from scheduler.database_holder(run.database_id) where run.sequential;
  if found then
    return scheduler.describe_cause('DATABASE_BUSY', holder.plan_id, holder.task_id, null);
  end if;

  if load.under_way >= load.allowed then
    return scheduler.describe_cause('PARALLEL_LIMIT', run.plan_id, (
      select min(task_id)
      from (select * from task_run where status in ('AVAILABLE', 'RUNNING') offset 0) as under_way
      where plan_id = run.plan_id), load.allowed);
  end if;

  select plan_id, task_id into holder
  from (
    select * from task_run
    where instance_id = run.instance_id and status in ('AVAILABLE', 'RUNNING') offset 0
  ) as under_way
  order by id
  limit 1;
  return scheduler.describe_cause('INSTANCE_LIMIT', holder.plan_id, holder.task_id,
    (select allowed from scheduler.instance_load(run.instance_id)));
end $$;

CREATE FUNCTION scheduler.wake(run_ids bigint[], lifted_gate text) RETURNS text[]
    LANGUAGE plpgsql
    AS $$
declare
  moment timestamptz := clock_timestamp();
  instance_ids text[];
begin
  if cardinality(run_ids) = 0 then
    return '{}';
  end if;

  with moved as (
    update task_run as run
    set gate_time = moment, gate = (
      select gate from scheduler.next_gate(run.plan_id, run.task_id, run.stage, run.database_id,
        run.sequential, run.staged, run.run_time > moment))
    where id = any(run_ids) and gate = lifted_gate
    returning instance_id, gate
  )
  select array(select distinct instance_id from moved where gate = 'CAPACITY') into instance_ids;
  return instance_ids;
end $$;

CREATE FUNCTION scheduler.wake_successors(database_ids integer[], plan_ids bigint[]) RETURNS text[]
    LANGUAGE plpgsql
    AS $$
begin
  return scheduler.wake(array(
    select (select run_id from scheduler.lane_head(lane.database_id, lane.plan_id))
    from unnest(database_ids, plan_ids) as lane(database_id, plan_id)
  ), 'VERSION_ORDER') || scheduler.wake(array(
    select parked.id
    from (select distinct unnest(plan_ids) as id) as plan,
      scheduler.open_stage(plan.id) as open,
      lateral (
        select id from task_run
        where plan_id = plan.id and gate = 'STAGE_ORDER' and stage = open.stage
        offset 0
      ) as parked
  ), 'STAGE_ORDER');
end $$;

CREATE FUNCTION scheduler.write_logs(me text, logs jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  insert into task_run_log (run_id, attempt, entries)
  select log.id, log.attempt, log.entries
  from jsonb_to_recordset(logs) as log(id bigint, attempt int, entries jsonb)
  where (select scheduler.owns(run, me, log.attempt) from task_run as run where run.id = log.id)
  on conflict (run_id, attempt) do update set entries = excluded.entries;
end $$;

CREATE TABLE public.audit_log (
    id bigint NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL,
    caller text NOT NULL,
    caller_title text NOT NULL,
    method text NOT NULL,
    resource text NOT NULL,
    code text NOT NULL,
    message text NOT NULL,
    request text NOT NULL,
    request_id text NOT NULL,
    peer text NOT NULL
);

ALTER TABLE public.audit_log ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.audit_log_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.data_source (
    instance_id text NOT NULL,
    id text NOT NULL,
    type text NOT NULL,
    settings jsonb NOT NULL,
    secrets bytea NOT NULL,
    CONSTRAINT data_source_type CHECK ((type = ANY (ARRAY['ADMIN'::text, 'READ_ONLY'::text])))
);

CREATE TABLE public.database (
    id integer NOT NULL,
    instance_id text NOT NULL,
    name text NOT NULL,
    project_id text NOT NULL,
    environment_id text,
    missing boolean DEFAULT false NOT NULL
);

ALTER TABLE public.database ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.database_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.environment (
    id text NOT NULL,
    title text DEFAULT ''::text NOT NULL,
    "position" integer NOT NULL,
    requires_approval boolean DEFAULT false NOT NULL
);

CREATE TABLE public.export_chunk (
    run_id bigint NOT NULL,
    attempt integer NOT NULL,
    "position" integer NOT NULL,
    content bytea NOT NULL
);

CREATE TABLE public.export_result (
    run_id bigint NOT NULL,
    attempt integer NOT NULL,
    plan_id bigint NOT NULL,
    columns jsonb NOT NULL,
    chunk_count integer NOT NULL,
    byte_count bigint NOT NULL,
    expire_time timestamp with time zone NOT NULL
);

CREATE TABLE public.instance (
    id text NOT NULL,
    title text DEFAULT ''::text NOT NULL,
    engine text NOT NULL,
    environment_id text NOT NULL,
    default_project_id text NOT NULL,
    max_connections integer DEFAULT 0 NOT NULL,
    engine_version text DEFAULT ''::text NOT NULL,
    sync_time timestamp with time zone,
    delete_time timestamp with time zone,
    revision integer DEFAULT 1 NOT NULL
);

CREATE TABLE public.plan (
    id bigint NOT NULL,
    project_id text NOT NULL,
    title text NOT NULL,
    specs jsonb NOT NULL,
    checksums jsonb NOT NULL,
    failure_limit integer DEFAULT 0 NOT NULL,
    creator text NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL
);

ALTER TABLE public.plan ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.plan_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.project (
    id text NOT NULL,
    title text DEFAULT ''::text NOT NULL,
    parallel_tasks_per_rollout integer DEFAULT 0 NOT NULL,
    lock_timeout_ms integer DEFAULT 2000 NOT NULL,
    lock_retries integer DEFAULT 10 NOT NULL
);

CREATE TABLE public.project_sheet (
    sha256 bytea NOT NULL,
    project_id text NOT NULL,
    checksum bytea NOT NULL
);

CREATE TABLE public.replica (
    id text NOT NULL,
    expire_time timestamp with time zone NOT NULL
);

CREATE TABLE public.rollout (
    plan_id bigint NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE public.schema_blob (
    sha256 bytea NOT NULL,
    content text NOT NULL
);

CREATE TABLE public.schema_migration (
    id integer NOT NULL,
    hash text NOT NULL,
    created_at bigint
);

CREATE SEQUENCE public.schema_migration_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.schema_migration_id_seq OWNED BY public.schema_migration.id;

CREATE TABLE public.schema_snapshot (
    database_id integer NOT NULL,
    sha256 bytea NOT NULL,
    history_id bigint NOT NULL,
    history_writer text NOT NULL,
    recorded_by text NOT NULL,
    record_time timestamp with time zone NOT NULL
);

CREATE TABLE public.sheet_blob (
    sha256 bytea NOT NULL,
    content text NOT NULL
);

CREATE TABLE public.stage (
    plan_id bigint NOT NULL,
    "position" integer NOT NULL,
    environment_id text NOT NULL,
    first_task_id integer NOT NULL,
    total integer NOT NULL,
    database_count integer NOT NULL,
    approver text,
    approve_time timestamp with time zone,
    pending integer DEFAULT 0 NOT NULL,
    available integer DEFAULT 0 NOT NULL,
    running integer DEFAULT 0 NOT NULL,
    done integer DEFAULT 0 NOT NULL,
    failed integer DEFAULT 0 NOT NULL,
    canceled integer DEFAULT 0 NOT NULL,
    skipped integer DEFAULT 0 NOT NULL,
    already_applied integer DEFAULT 0 NOT NULL,
    previously_skipped integer DEFAULT 0 NOT NULL,
    update_time timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE public.task (
    plan_id bigint NOT NULL,
    id integer NOT NULL,
    stage integer NOT NULL,
    database_id integer NOT NULL,
    spec integer NOT NULL,
    file integer NOT NULL,
    type text NOT NULL,
    sheet_sha256 bytea,
    status text DEFAULT 'NOT_STARTED'::text NOT NULL,
    run_id bigint,
    outcome text,
    settled boolean DEFAULT false NOT NULL,
    skip_reason text,
    skipped_by text,
    skip_unrecorded boolean DEFAULT false NOT NULL,
    CONSTRAINT task_settled CHECK ((settled = (status = ANY (ARRAY['DONE'::text, 'SKIPPED'::text])))),
    CONSTRAINT task_status CHECK ((status = ANY (ARRAY['PENDING'::text, 'AVAILABLE'::text, 'RUNNING'::text, 'DONE'::text, 'FAILED'::text, 'CANCELED'::text, 'NOT_STARTED'::text, 'SKIPPED'::text]))),
    CONSTRAINT task_type CHECK ((type = ANY (ARRAY['DATABASE_CREATE'::text, 'DATABASE_MIGRATE'::text, 'DATABASE_EXPORT'::text])))
);

ALTER TABLE public.task_run ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.task_run_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.task_run_log (
    run_id bigint NOT NULL,
    attempt integer NOT NULL,
    entries jsonb NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE public.token (
    id bigint NOT NULL,
    secret_sha256 bytea NOT NULL,
    title text NOT NULL,
    role text NOT NULL,
    project_ids text[] NOT NULL,
    creator text NOT NULL,
    create_time timestamp with time zone DEFAULT now() NOT NULL,
    expire_time timestamp with time zone,
    revoke_time timestamp with time zone,
    CONSTRAINT token_projects CHECK (((role = 'ADMIN'::text) = (cardinality(project_ids) = 0))),
    CONSTRAINT token_role CHECK ((role = ANY (ARRAY['VIEWER'::text, 'DEVELOPER'::text, 'RELEASER'::text, 'ADMIN'::text])))
);

ALTER TABLE public.token ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.token_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE public.workspace (
    singleton boolean DEFAULT true NOT NULL,
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    key_check bytea,
    routines_sha256 bytea,
    CONSTRAINT workspace_singleton CHECK (singleton)
);

ALTER TABLE ONLY public.schema_migration ALTER COLUMN id SET DEFAULT nextval('public.schema_migration_id_seq'::regclass);

INSERT INTO public.audit_log OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-24 23:51:58.441411+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/pg', 'failed_precondition', 'data source admin: cannot connect to 127.0.0.1:17600: the server does not offer TLS. Turn it on there, or turn use_ssl off', '{"instanceId":"pg","instance":{"engine":"POSTGRES","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17600,"useSsl":true,"verifyTlsCertificate":true}]},"validateOnly":true}', '2fa5f824-4201-4e65-9f82-f60f12a13fd9', '127.0.0.1'),
	(2, '2026-12-24 23:51:59.477255+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/pg', 'ok', '', '{"instanceId":"pg","instance":{"engine":"POSTGRES","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17600}]},"validateOnly":true}', '50ebc90e-8979-4f80-9120-59b7a0613ba9', '127.0.0.1'),
	(3, '2026-12-24 23:51:59.546277+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/pg', 'ok', '', '{"instanceId":"pg","instance":{"engine":"POSTGRES","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17600}]}}', 'b6522023-8733-4721-969a-d68d1ce69a0d', '127.0.0.1'),
	(4, '2026-12-24 23:51:59.643457+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/SyncInstance', 'instances/pg', 'ok', '', '{"name":"instances/pg"}', '2a012dbf-bd97-45a9-b628-6a18a4e0e66e', '127.0.0.1'),
	(5, '2026-12-24 23:52:01.239353+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/maria', 'failed_precondition', 'data source admin: cannot connect to 127.0.0.1:17958: the server does not offer TLS. Turn it on there, or turn use_ssl off', '{"instanceId":"maria","instance":{"engine":"MYSQL","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17958,"useSsl":true,"verifyTlsCertificate":true}]},"validateOnly":true}', '6e39719c-4c85-48cb-8be4-c7d834922694', '127.0.0.1'),
	(6, '2026-12-24 23:52:01.872698+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/maria', 'ok', '', '{"instanceId":"maria","instance":{"engine":"MYSQL","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17958}]},"validateOnly":true}', '45b22a5f-6693-4e53-89ec-b2dbed89e48d', '127.0.0.1'),
	(7, '2026-12-24 23:52:01.929757+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/maria', 'ok', '', '{"instanceId":"maria","instance":{"engine":"MARIADB","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17958}]},"validateOnly":true}', '0fc74e51-8111-41e8-8561-b616604c2e3e', '127.0.0.1'),
	(8, '2026-12-24 23:52:01.997101+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/CreateInstance', 'instances/maria', 'ok', '', '{"instanceId":"maria","instance":{"engine":"MARIADB","dataSources":[{"type":"ADMIN","username":"released","password":"[redacted]","host":"127.0.0.1","port":17958}]}}', '18a85365-65d7-4491-9b80-1e3b264583ca', '127.0.0.1'),
	(9, '2026-12-24 23:52:02.102432+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.InstanceService/SyncInstance', 'instances/maria', 'ok', '', '{"name":"instances/maria"}', '19d046af-e2d0-40bc-9c5d-fe33ec65cfc8', '127.0.0.1'),
	(10, '2026-12-24 23:52:03.061147+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.SheetService/BatchCreateSheets', 'projects/default', 'ok', '', '{"parent":"projects/default","requests":[{"parent":"projects/default","sheet":{"content":"sha256:63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2 (71 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2 (139 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a (19 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1 (144 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1 (111 bytes)"}}]}', '41606030-d802-4393-b7d3-af950b528db3', '127.0.0.1'),
	(11, '2026-12-24 23:52:03.250261+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.PlanService/CreatePlan', 'projects/default/plans/1', 'ok', '', '{"parent":"projects/default","plan":{"title":"migrations to pg/released_shop, maria/released_shop","specs":[{"changeDatabaseConfig":{"targets":["instances/pg/databases/released_shop","instances/maria/databases/released_shop"],"files":[{"sheet":"projects/default/sheets/63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2","version":"1","path":"V1__customer.sql"},{"sheet":"projects/default/sheets/a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2","version":"2","path":"V2__rows.sql"},{"sheet":"projects/default/sheets/a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a","version":"3","path":"V3__fails.sql"},{"sheet":"projects/default/sheets/1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1","version":"4","path":"V4__purchase.sql"},{"sheet":"projects/default/sheets/b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1","path":"R__view.sql","repeatable":true}],"versionOrder":"NUMERIC"}}]}}', 'e78582f5-f0ff-4c01-a334-f377ec050d84', '127.0.0.1'),
	(12, '2026-12-24 23:52:03.393344+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/CreateRollout', 'projects/default/plans/1/rollout', 'ok', '', '{"parent":"projects/default/plans/1"}', '2cae9ee5-2242-405e-849d-50b22199d1e4', '127.0.0.1'),
	(13, '2026-12-24 23:52:03.831104+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/BatchRunTasks', 'projects/default/plans/1/rollout', 'ok', '', '{"parent":"projects/default/plans/1/rollout"}', '1f7ffe8d-8dee-4941-9270-37c09d105330', '127.0.0.1'),
	(14, '2026-12-24 23:52:05.154651+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/BatchCancelTaskRuns', 'projects/default/plans/1/rollout', 'ok', '', '{"parent":"projects/default/plans/1/rollout","pendingOnly":true}', '4c1b70ce-c0b4-4441-99bc-209a7969deff', '127.0.0.1'),
	(15, '2026-12-24 23:52:06.589242+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/BatchSkipTasks', 'projects/default/plans/1/rollout', 'ok', '', '{"parent":"projects/default/plans/1/rollout","tasks":["projects/default/plans/1/rollout/stages/prod/tasks/8","projects/default/plans/1/rollout/stages/prod/tasks/3"],"reason":"obsolete"}', 'f8ba50d4-2718-408c-ab2e-e82a45dc2c12', '127.0.0.1'),
	(16, '2026-12-24 23:52:07.400487+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/BatchRunTasks', 'projects/default/plans/1/rollout', 'ok', '', '{"parent":"projects/default/plans/1/rollout"}', '402cb9bc-fbfe-4b43-b878-0d1ad0143bd9', '127.0.0.1'),
	(19, '2026-12-24 23:52:08.686887+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/CreateRollout', 'projects/default/plans/2/rollout', 'ok', '', '{"parent":"projects/default/plans/2"}', '0fb6f70e-adc7-4c00-be63-ade7758fc1a9', '127.0.0.1'),
	(20, '2026-12-24 23:52:08.839433+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.RolloutService/BatchRunTasks', 'projects/default/plans/2/rollout', 'ok', '', '{"parent":"projects/default/plans/2/rollout","runTime":"2099-01-01T00:00:00Z"}', 'b709fbbb-106b-4fcb-ba9a-3879facdf8e1', '127.0.0.1'),
	(21, '2026-12-24 23:52:09.383449+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.WorkspaceService/CreateToken', 'tokens/1', 'ok', '', '{"token":{"title":"reader","role":"VIEWER","projects":["projects/default"]}}', '3c2a3243-c219-4d7f-a4fc-407e1e768192', '127.0.0.1'),
	(17, '2026-12-24 23:52:08.475641+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.SheetService/BatchCreateSheets', 'projects/default', 'ok', '', '{"parent":"projects/default","requests":[{"parent":"projects/default","sheet":{"content":"sha256:63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2 (71 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2 (139 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a (19 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1 (144 bytes)"}},{"parent":"projects/default","sheet":{"content":"sha256:b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1 (111 bytes)"}}]}', 'f9b76055-8cbd-43bd-ac92-3ea67f7465e9', '127.0.0.1'),
	(18, '2026-12-24 23:52:08.596233+00', 'tokens/admin', 'The server''s admin token', 'rollwright.v1.PlanService/CreatePlan', 'projects/default/plans/2', 'ok', '', '{"parent":"projects/default","plan":{"title":"migrations to pg/released_shop, maria/released_shop","specs":[{"changeDatabaseConfig":{"targets":["instances/pg/databases/released_shop","instances/maria/databases/released_shop"],"files":[{"sheet":"projects/default/sheets/63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2","version":"1","path":"V1__customer.sql"},{"sheet":"projects/default/sheets/a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2","version":"2","path":"V2__rows.sql"},{"sheet":"projects/default/sheets/a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a","version":"3","path":"V3__fails.sql"},{"sheet":"projects/default/sheets/1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1","version":"4","path":"V4__purchase.sql"},{"sheet":"projects/default/sheets/b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1","path":"R__view.sql","repeatable":true}],"versionOrder":"NUMERIC"}}]}}', '8fd8cd56-9996-4d14-b6f9-48ce6f308f73', '127.0.0.1');

INSERT INTO public.data_source VALUES
	('pg', 'admin', 'ADMIN', '{"id": "admin", "host": "127.0.0.1", "port": 17600, "type": "ADMIN", "username": "released", "hasPassword": true}', '\x0161f882b02369a72da8be2e80f5c4392b7c9902ac5ba70058d57f60033b774a29eb5c93a973215d184bdfaedf35843339789b39ba2f1a09c4ad8a1d8d365fd8ded6a82bb4cfff7abf94'),
	('maria', 'admin', 'ADMIN', '{"id": "admin", "host": "127.0.0.1", "port": 17958, "type": "ADMIN", "username": "released", "hasPassword": true}', '\x0161f882b0004a721be49da63e01abe0db37774286df577304b479b5f54425df670c7cebd80cae892750bee669f7962d14ed53ed21f59da85a82c6d0259aef8bfe96415f883b795318e7');

INSERT INTO public.database OVERRIDING SYSTEM VALUE VALUES
	(1, 'pg', 'released_shop', 'default', NULL, false),
	(2, 'maria', 'released_shop', 'default', NULL, false);

INSERT INTO public.environment VALUES
	('test', 'Test', 100, false),
	('prod', 'Production', 200, false);

INSERT INTO public.instance VALUES
	('maria', '', 'MARIADB', 'prod', 'default', 0, '10.11.19-MariaDB', '2026-12-24 23:52:08.728102+00', NULL, 2),
	('pg', '', 'POSTGRES', 'prod', 'default', 0, '15.18', '2026-12-24 23:52:08.72219+00', NULL, 2);

INSERT INTO public.plan OVERRIDING SYSTEM VALUE VALUES
	(1, 'default', 'migrations to pg/released_shop, maria/released_shop', '[{"changeDatabaseConfig": {"files": [{"path": "V1__customer.sql", "sheet": "projects/default/sheets/63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2", "version": "1"}, {"path": "V2__rows.sql", "sheet": "projects/default/sheets/a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2", "version": "2"}, {"path": "V3__fails.sql", "sheet": "projects/default/sheets/a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a", "version": "3"}, {"path": "V4__purchase.sql", "sheet": "projects/default/sheets/1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1", "version": "4"}, {"path": "R__view.sql", "sheet": "projects/default/sheets/b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1", "repeatable": true}], "targets": ["instances/pg/databases/released_shop", "instances/maria/databases/released_shop"], "versionOrder": "NUMERIC"}}]', '{"1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1": "1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1", "63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2": "63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2", "a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2": "a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2", "a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a": "a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a", "b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1": "b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1"}', 0, 'tokens/admin', '2026-12-24 23:52:03.334064+00'),
	(2, 'default', 'migrations to pg/released_shop, maria/released_shop', '[{"changeDatabaseConfig": {"files": [{"path": "V1__customer.sql", "sheet": "projects/default/sheets/63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2", "version": "1"}, {"path": "V2__rows.sql", "sheet": "projects/default/sheets/a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2", "version": "2"}, {"path": "V3__fails.sql", "sheet": "projects/default/sheets/a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a", "version": "3"}, {"path": "V4__purchase.sql", "sheet": "projects/default/sheets/1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1", "version": "4"}, {"path": "R__view.sql", "sheet": "projects/default/sheets/b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1", "repeatable": true}], "targets": ["instances/pg/databases/released_shop", "instances/maria/databases/released_shop"], "versionOrder": "NUMERIC"}}]', '{"1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1": "1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1", "63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2": "63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2", "a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2": "a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2", "a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a": "a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a", "b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1": "b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1"}', 0, 'tokens/admin', '2026-12-24 23:52:08.619947+00');

INSERT INTO public.project VALUES
	('default', 'Default', 0, 2000, 10);

INSERT INTO public.project_sheet VALUES
	('\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'default', '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1'),
	('\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'default', '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2'),
	('\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'default', '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2'),
	('\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'default', '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a'),
	('\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'default', '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1');

INSERT INTO public.rollout VALUES
	(1, '2026-12-24 23:52:03.738171+00'),
	(2, '2026-12-24 23:52:08.811614+00');

INSERT INTO public.schema_blob VALUES
	('\x4ab48263f590aafd5f84a9560d7370bf011acec6ca63a7cc3d9672bd1a4a0ead', '{"format":1,"objects":[["table","public.customer","TABLE"],["constraint","public.customer.customer_pkey","PRIMARY KEY (id)"],["column","public.customer.id","integer NOT NULL"],["column","public.customer.name","character varying(40) NOT NULL"],["index","public.customer_name","CREATE INDEX customer_name ON public.customer USING btree (name)"],["index","public.customer_pkey","CREATE UNIQUE INDEX customer_pkey ON public.customer USING btree (id)"],["table","public.purchase","TABLE"],["column","public.purchase.customer_id","integer"],["column","public.purchase.id","integer NOT NULL"],["constraint","public.purchase.purchase_customer_id_fkey","FOREIGN KEY (customer_id) REFERENCES public.customer(id)"],["constraint","public.purchase.purchase_pkey","PRIMARY KEY (id)"],["constraint","public.purchase.purchase_total_check","CHECK ((total >= (0)::numeric))"],["column","public.purchase.total","numeric(8,2) DEFAULT 0"],["index","public.purchase_pkey","CREATE UNIQUE INDEX purchase_pkey ON public.purchase USING btree (id)"],["view","public.spent","VIEW AS SELECT customer.name,\n    purchase.total\n   FROM (public.customer\n     JOIN public.purchase ON ((purchase.customer_id = customer.id)));"]]}'),
	('\x5bbe0bda0b7d6e3ccbcf0b48bb2ff25f64c0ba338c34593b453b0f94a1241ebd', '{"format":1,"objects":[["table","customer","BASE TABLE InnoDB utf8mb4_general_ci"],["index","customer.PRIMARY","UNIQUE BTREE ON id"],["index","customer.customer_name","BTREE ON name"],["column","customer.id","int(11) NOT NULL"],["column","customer.name","varchar(40) COLLATE utf8mb4_general_ci NOT NULL"],["table","purchase","BASE TABLE InnoDB utf8mb4_general_ci"],["index","purchase.PRIMARY","UNIQUE BTREE ON id"],["column","purchase.customer_id","int(11) DEFAULT NULL"],["index","purchase.customer_id","BTREE ON customer_id"],["column","purchase.id","int(11) NOT NULL"],["constraint","purchase.purchase_ibfk_1","(customer_id REFERENCES customer.id) FOREIGN KEY ON UPDATE RESTRICT ON DELETE RESTRICT"],["column","purchase.total","decimal(8,2) DEFAULT 0.00"],["constraint","purchase.total","CHECK `total` >= 0"],["view","spent","SQL SECURITY DEFINER CHECK OPTION NONE AS select `customer`.`name` AS `name`,`purchase`.`total` AS `total` from (`customer` join `purchase` on(`purchase`.`customer_id` = `customer`.`id`))"]]}');

INSERT INTO public.schema_migration VALUES
	(1, '236c2e8b48e36b7ce3187e5a3cee0a8aa8487e3b1b176f8c5c886f799a402d32', 1797833296384),
	(2, '9d9ff02f335434fa17557ab0d9e168b0b8b9e7dbf5b0689576f803d6ee369730', 1797833297888);

INSERT INTO public.schema_snapshot VALUES
	(1, '\x4ab48263f590aafd5f84a9560d7370bf011acec6ca63a7cc3d9672bd1a4a0ead', 5, '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4/14', 'projects/default/plans/1/rollout/stages/prod/tasks/10', '2026-12-24 23:52:07.62198+00'),
	(2, '\x5bbe0bda0b7d6e3ccbcf0b48bb2ff25f64c0ba338c34593b453b0f94a1241ebd', 12, '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4/12', 'projects/default/plans/1/rollout/stages/prod/tasks/5', '2026-12-24 23:52:07.623386+00');

INSERT INTO public.sheet_blob VALUES
	('\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'CREATE TABLE customer (id int PRIMARY KEY, name varchar(40) NOT NULL);
'),
	('\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', '-- The second row''s name is not ASCII.
INSERT INTO customer VALUES (1, ''Ada''), (2, ''Zoë'');
CREATE INDEX customer_name ON customer (name);
'),
	('\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'DROP TABLE absent;
'),
	('\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'CREATE TABLE purchase (
  id int PRIMARY KEY,
  customer_id int REFERENCES customer (id),
  total decimal(8, 2) DEFAULT 0 CHECK (total >= 0)
);
'),
	('\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'CREATE OR REPLACE VIEW spent AS
  SELECT name, total FROM customer JOIN purchase ON customer_id = customer.id;
');

INSERT INTO public.stage VALUES
	(1, 0, 'prod', 1, 10, 2, NULL, NULL, 0, 0, 0, 8, 0, 0, 2, 0, 0, '2026-12-24 23:52:07.638491+00'),
	(2, 0, 'prod', 1, 10, 2, NULL, NULL, 10, 0, 0, 0, 0, 0, 0, 0, 0, '2026-12-24 23:52:08.846257+00');

INSERT INTO public.task VALUES
	(1, 4, 0, 2, 0, 3, 'DATABASE_MIGRATE', '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'DONE', 11, 'APPLIED', true, NULL, NULL, false),
	(1, 3, 0, 2, 0, 2, 'DATABASE_MIGRATE', '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'SKIPPED', 3, 'NOTHING_APPLIED', true, 'obsolete', 'tokens/admin', false),
	(1, 9, 0, 1, 0, 3, 'DATABASE_MIGRATE', '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'DONE', 13, 'APPLIED', true, NULL, NULL, false),
	(1, 8, 0, 1, 0, 2, 'DATABASE_MIGRATE', '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'SKIPPED', 8, 'NOTHING_APPLIED', true, 'obsolete', 'tokens/admin', false),
	(1, 10, 0, 1, 0, 4, 'DATABASE_MIGRATE', '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'DONE', 14, 'APPLIED', true, NULL, NULL, false),
	(1, 5, 0, 2, 0, 4, 'DATABASE_MIGRATE', '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'DONE', 12, 'APPLIED', true, NULL, NULL, false),
	(1, 6, 0, 1, 0, 0, 'DATABASE_MIGRATE', '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'DONE', 6, 'APPLIED', true, NULL, NULL, false),
	(1, 7, 0, 1, 0, 1, 'DATABASE_MIGRATE', '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'DONE', 7, 'APPLIED', true, NULL, NULL, false),
	(1, 1, 0, 2, 0, 0, 'DATABASE_MIGRATE', '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'DONE', 1, 'APPLIED', true, NULL, NULL, false),
	(2, 1, 0, 2, 0, 0, 'DATABASE_MIGRATE', '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'PENDING', 15, NULL, false, NULL, NULL, false),
	(1, 2, 0, 2, 0, 1, 'DATABASE_MIGRATE', '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'DONE', 2, 'APPLIED', true, NULL, NULL, false),
	(2, 2, 0, 2, 0, 1, 'DATABASE_MIGRATE', '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'PENDING', 16, NULL, false, NULL, NULL, false),
	(2, 3, 0, 2, 0, 2, 'DATABASE_MIGRATE', '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'PENDING', 17, NULL, false, NULL, NULL, false),
	(2, 4, 0, 2, 0, 3, 'DATABASE_MIGRATE', '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'PENDING', 18, NULL, false, NULL, NULL, false),
	(2, 5, 0, 2, 0, 4, 'DATABASE_MIGRATE', '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'PENDING', 19, NULL, false, NULL, NULL, false),
	(2, 6, 0, 1, 0, 0, 'DATABASE_MIGRATE', '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'PENDING', 20, NULL, false, NULL, NULL, false),
	(2, 7, 0, 1, 0, 1, 'DATABASE_MIGRATE', '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'PENDING', 21, NULL, false, NULL, NULL, false),
	(2, 8, 0, 1, 0, 2, 'DATABASE_MIGRATE', '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'PENDING', 22, NULL, false, NULL, NULL, false),
	(2, 9, 0, 1, 0, 3, 'DATABASE_MIGRATE', '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'PENDING', 23, NULL, false, NULL, NULL, false),
	(2, 10, 0, 1, 0, 4, 'DATABASE_MIGRATE', '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'PENDING', 24, NULL, false, NULL, NULL, false);

INSERT INTO public.task_run OVERRIDING SYSTEM VALUE VALUES
	(6, 1, 6, 0, 1, 'pg', true, true, '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'DONE', NULL, '2026-12-24 23:52:03.914852+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, '2026-12-24 23:52:03.937859+00', '2026-12-24 23:52:04.64224+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'V1__customer.sql applied: 1 statement.', NULL),
	(7, 1, 7, 0, 1, 'pg', true, true, '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'DONE', NULL, '2026-12-24 23:52:04.661253+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, '2026-12-24 23:52:04.662378+00', '2026-12-24 23:52:04.688387+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'V2__rows.sql applied: 2 statements.', NULL),
	(8, 1, 8, 0, 1, 'pg', true, true, '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'FAILED', NULL, '2026-12-24 23:52:04.689694+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, '2026-12-24 23:52:04.69005+00', '2026-12-24 23:52:04.71634+00', 'vm-2183-60a53b96', 1, 0, false, false, 'NOTHING_APPLIED', 'V3__fails.sql, line 1: table "absent" does not exist (SQLSTATE 42P01). So nothing was applied.', '{"end": 18, "line": 1, "start": 0}'),
	(1, 1, 1, 0, 2, 'maria', true, true, '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'DONE', NULL, '2026-12-24 23:52:03.91449+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, '2026-12-24 23:52:03.937859+00', '2026-12-24 23:52:04.73975+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'V1__customer.sql applied: 1 statement.', NULL),
	(2, 1, 2, 0, 2, 'maria', true, true, '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'DONE', NULL, '2026-12-24 23:52:04.740995+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, '2026-12-24 23:52:04.741398+00', '2026-12-24 23:52:04.90575+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'V2__rows.sql applied: 2 statements.', NULL),
	(3, 1, 3, 0, 2, 'maria', true, true, '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'FAILED', NULL, '2026-12-24 23:52:04.907009+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, '2026-12-24 23:52:04.907475+00', '2026-12-24 23:52:05.044932+00', 'vm-2183-60a53b96', 1, 0, false, false, 'NOTHING_APPLIED', 'V3__fails.sql, line 1: Unknown table ''released_shop.absent'' (error 1051, SQLSTATE 42S02). So nothing was applied.', '{"end": 17, "line": 1, "start": 0}'),
	(4, 1, 4, 0, 2, 'maria', true, true, '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'CANCELED', NULL, '2026-12-24 23:52:03.874204+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, NULL, '2026-12-24 23:52:05.217405+00', NULL, 0, 0, false, true, 'NOTHING_APPLIED', 'canceled by tokens/admin before it started; this run applied nothing', NULL),
	(5, 1, 5, 0, 2, 'maria', true, true, '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'CANCELED', NULL, '2026-12-24 23:52:03.874204+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, NULL, '2026-12-24 23:52:05.217537+00', NULL, 0, 0, false, true, 'NOTHING_APPLIED', 'canceled by tokens/admin before it started; this run applied nothing', NULL),
	(9, 1, 9, 0, 1, 'pg', true, true, '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'CANCELED', NULL, '2026-12-24 23:52:03.874204+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, NULL, '2026-12-24 23:52:05.217553+00', NULL, 0, 0, false, true, 'NOTHING_APPLIED', 'canceled by tokens/admin before it started; this run applied nothing', NULL),
	(10, 1, 10, 0, 1, 'pg', true, true, '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'CANCELED', NULL, '2026-12-24 23:52:03.874204+00', NULL, 'tokens/admin', '2026-12-24 23:52:03.874204+00', NULL, NULL, '2026-12-24 23:52:05.217563+00', NULL, 0, 0, false, true, 'NOTHING_APPLIED', 'canceled by tokens/admin before it started; this run applied nothing', NULL),
	(11, 1, 4, 0, 2, 'maria', true, true, '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'DONE', NULL, '2026-12-24 23:52:07.413694+00', NULL, 'tokens/admin', '2026-12-24 23:52:07.406865+00', NULL, '2026-12-24 23:52:07.415631+00', '2026-12-24 23:52:07.528483+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'V4__purchase.sql applied: 1 statement.', NULL),
	(13, 1, 9, 0, 1, 'pg', true, true, '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'DONE', NULL, '2026-12-24 23:52:07.41378+00', NULL, 'tokens/admin', '2026-12-24 23:52:07.406865+00', NULL, '2026-12-24 23:52:07.415631+00', '2026-12-24 23:52:07.546908+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'V4__purchase.sql applied: 1 statement.', NULL),
	(14, 1, 10, 0, 1, 'pg', true, true, '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'DONE', NULL, '2026-12-24 23:52:07.549771+00', NULL, 'tokens/admin', '2026-12-24 23:52:07.406865+00', NULL, '2026-12-24 23:52:07.550075+00', '2026-12-24 23:52:07.628194+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'R__view.sql applied: 1 statement.', NULL),
	(12, 1, 5, 0, 2, 'maria', true, true, '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'DONE', NULL, '2026-12-24 23:52:07.530344+00', NULL, 'tokens/admin', '2026-12-24 23:52:07.406865+00', NULL, '2026-12-24 23:52:07.53066+00', '2026-12-24 23:52:07.638184+00', 'vm-2183-60a53b96', 1, 0, false, false, 'APPLIED', 'R__view.sql applied: 1 statement.', NULL),
	(15, 2, 1, 0, 2, 'maria', true, true, '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(16, 2, 2, 0, 2, 'maria', true, true, '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(17, 2, 3, 0, 2, 'maria', true, true, '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(18, 2, 4, 0, 2, 'maria', true, true, '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(19, 2, 5, 0, 2, 'maria', true, true, '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(20, 2, 6, 0, 1, 'pg', true, true, '\x63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(21, 2, 7, 0, 1, 'pg', true, true, '\xa15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(22, 2, 8, 0, 1, 'pg', true, true, '\xa9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(23, 2, 9, 0, 1, 'pg', true, true, '\x1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL),
	(24, 2, 10, 0, 1, 'pg', true, true, '\xb8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1', 'PENDING', 'TIME', '2026-12-24 23:52:08.844817+00', NULL, 'tokens/admin', '2026-12-24 23:52:08.844817+00', '2099-01-01 00:00:00+00', NULL, NULL, NULL, 0, 0, false, false, NULL, '', NULL);

INSERT INTO public.task_run_log VALUES
	(6, 1, '[{"time": "2026-12-24T23:52:03.976Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:04.619Z", "type": 3, "message": "CREATE TABLE", "statement": {"end": 70, "line": 1, "start": 0}}, {"time": "2026-12-24T23:52:04.627Z", "type": 6, "message": "COMMIT"}]', '2026-12-24 23:52:04.583401+00'),
	(7, 1, '[{"time": "2026-12-24T23:52:04.672Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"rows": 2, "time": "2026-12-24T23:52:04.683Z", "type": 3, "message": "INSERT 0 2", "statement": {"end": 91, "line": 2, "start": 39}}, {"time": "2026-12-24T23:52:04.683Z", "type": 3, "message": "CREATE INDEX", "statement": {"end": 138, "line": 3, "start": 92}}, {"time": "2026-12-24T23:52:04.686Z", "type": 6, "message": "COMMIT"}]', '2026-12-24 23:52:04.687954+00'),
	(8, 1, '[{"time": "2026-12-24T23:52:04.695Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:04.709Z", "type": 7, "message": "ROLLBACK"}, {"time": "2026-12-24T23:52:04.709Z", "type": 9, "message": "table \"absent\" does not exist (SQLSTATE 42P01)", "statement": {"end": 18, "line": 1, "start": 0}}]', '2026-12-24 23:52:04.715846+00'),
	(1, 1, '[{"time": "2026-12-24T23:52:03.976Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:04.728Z", "type": 3, "message": "CREATE", "statement": {"end": 69, "line": 1, "start": 0}}]', '2026-12-24 23:52:04.583401+00'),
	(2, 1, '[{"time": "2026-12-24T23:52:04.773Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"rows": 2, "time": "2026-12-24T23:52:04.856Z", "type": 3, "message": "INSERT 2", "statement": {"end": 90, "line": 2, "start": 39}}, {"time": "2026-12-24T23:52:04.871Z", "type": 6, "message": "COMMIT"}, {"time": "2026-12-24T23:52:04.895Z", "type": 3, "message": "CREATE", "statement": {"end": 137, "line": 3, "start": 92}}]', '2026-12-24 23:52:04.905262+00'),
	(3, 1, '[{"time": "2026-12-24T23:52:04.928Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:05.033Z", "type": 9, "message": "Unknown table ''released_shop.absent'' (error 1051, SQLSTATE 42S02)", "statement": {"end": 17, "line": 1, "start": 0}}]', '2026-12-24 23:52:05.044473+00'),
	(11, 1, '[{"time": "2026-12-24T23:52:07.423Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:07.520Z", "type": 3, "message": "CREATE", "statement": {"end": 142, "line": 1, "start": 0}}]', '2026-12-24 23:52:07.526628+00'),
	(13, 1, '[{"time": "2026-12-24T23:52:07.423Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:07.525Z", "type": 3, "message": "CREATE TABLE", "statement": {"end": 143, "line": 1, "start": 0}}, {"time": "2026-12-24T23:52:07.534Z", "type": 6, "message": "COMMIT"}]', '2026-12-24 23:52:07.546559+00'),
	(14, 1, '[{"time": "2026-12-24T23:52:07.569Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:07.584Z", "type": 3, "message": "CREATE VIEW", "statement": {"end": 110, "line": 1, "start": 0}}, {"time": "2026-12-24T23:52:07.588Z", "type": 6, "message": "COMMIT"}]', '2026-12-24 23:52:07.62782+00'),
	(12, 1, '[{"time": "2026-12-24T23:52:07.541Z", "type": 2, "message": "started by vm-2183-60a53b96"}, {"time": "2026-12-24T23:52:07.592Z", "type": 3, "message": "CREATE", "statement": {"end": 109, "line": 1, "start": 0}}]', '2026-12-24 23:52:07.637893+00');

INSERT INTO public.token OVERRIDING SYSTEM VALUE VALUES
	(1, '\x9f995b4f87eaa03036c360980cbc3190aab713c973bebb0f0a375a5896460308', 'reader', 'VIEWER', '{default}', 'tokens/admin', '2026-12-24 23:52:09.391306+00', NULL, NULL);

INSERT INTO public.workspace VALUES
	(true, '71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4', '\x0161f882b0a0398c36c6d68789a33ed2658edb0990bbc80e90d219fb62254f9f89c7802f189c2e569aca3b4cfaaa7e608d80dea4ced979546f189ef2077f655b660013fe7c', '\x3aa95a5d71a7107f6cce243196f013e71fcbedc00044bb2695e532482b6b2997');

SELECT pg_catalog.setval('public.audit_log_id_seq', 21, true);

SELECT pg_catalog.setval('public.database_id_seq', 2, true);

SELECT pg_catalog.setval('public.plan_id_seq', 2, true);

SELECT pg_catalog.setval('public.schema_migration_id_seq', 2, true);

SELECT pg_catalog.setval('public.task_run_id_seq', 24, true);

SELECT pg_catalog.setval('public.token_id_seq', 1, true);

ALTER TABLE ONLY public.audit_log
    ADD CONSTRAINT audit_log_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.data_source
    ADD CONSTRAINT data_source_pkey PRIMARY KEY (instance_id, id);

ALTER TABLE ONLY public.database
    ADD CONSTRAINT database_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.environment
    ADD CONSTRAINT environment_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.export_chunk
    ADD CONSTRAINT export_chunk_pkey PRIMARY KEY (run_id, attempt, "position");

ALTER TABLE ONLY public.export_result
    ADD CONSTRAINT export_result_pkey PRIMARY KEY (run_id, attempt);

ALTER TABLE ONLY public.instance
    ADD CONSTRAINT instance_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.plan
    ADD CONSTRAINT plan_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.project
    ADD CONSTRAINT project_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.project_sheet
    ADD CONSTRAINT project_sheet_pkey PRIMARY KEY (sha256, project_id);

ALTER TABLE ONLY public.replica
    ADD CONSTRAINT replica_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.rollout
    ADD CONSTRAINT rollout_pkey PRIMARY KEY (plan_id);

ALTER TABLE ONLY public.schema_blob
    ADD CONSTRAINT schema_blob_pkey PRIMARY KEY (sha256);

ALTER TABLE ONLY public.schema_migration
    ADD CONSTRAINT schema_migration_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.schema_snapshot
    ADD CONSTRAINT schema_snapshot_pkey PRIMARY KEY (database_id);

ALTER TABLE ONLY public.sheet_blob
    ADD CONSTRAINT sheet_blob_pkey PRIMARY KEY (sha256);

ALTER TABLE ONLY public.stage
    ADD CONSTRAINT stage_pkey PRIMARY KEY (plan_id, "position");

ALTER TABLE ONLY public.task
    ADD CONSTRAINT task_pkey PRIMARY KEY (plan_id, id);

ALTER TABLE ONLY public.task_run_log
    ADD CONSTRAINT task_run_log_pkey PRIMARY KEY (run_id, attempt);

ALTER TABLE ONLY public.task_run
    ADD CONSTRAINT task_run_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.token
    ADD CONSTRAINT token_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.token
    ADD CONSTRAINT token_secret_sha256_unique UNIQUE (secret_sha256);

ALTER TABLE ONLY public.workspace
    ADD CONSTRAINT workspace_pkey PRIMARY KEY (singleton);

CREATE INDEX audit_log_by_caller ON public.audit_log USING btree (caller, id);

CREATE INDEX audit_log_by_time ON public.audit_log USING btree (create_time);

CREATE UNIQUE INDEX data_source_one_admin ON public.data_source USING btree (instance_id) WHERE (type = 'ADMIN'::text);

CREATE UNIQUE INDEX database_by_name ON public.database USING btree (instance_id, name);

CREATE INDEX database_by_project ON public.database USING btree (project_id, instance_id, name);

CREATE INDEX export_result_by_plan ON public.export_result USING btree (plan_id);

CREATE INDEX plan_by_project ON public.plan USING btree (project_id, id);

CREATE INDEX task_run_active ON public.task_run USING btree (status, id) WHERE (status = ANY (ARRAY['PENDING'::text, 'AVAILABLE'::text, 'RUNNING'::text]));

CREATE INDEX task_run_available ON public.task_run USING btree (plan_id, gate_time) WHERE (status = 'AVAILABLE'::text);

CREATE INDEX task_run_by_task ON public.task_run USING btree (plan_id, task_id, id);

CREATE UNIQUE INDEX task_run_one_per_database ON public.task_run USING btree (database_id) WHERE ((status = ANY (ARRAY['AVAILABLE'::text, 'RUNNING'::text])) AND sequential);

CREATE UNIQUE INDEX task_run_one_per_task ON public.task_run USING btree (plan_id, task_id) WHERE (status = ANY (ARRAY['PENDING'::text, 'AVAILABLE'::text, 'RUNNING'::text, 'DONE'::text]));

CREATE INDEX task_run_parked ON public.task_run USING btree (plan_id, gate, stage, instance_id) WHERE (gate <> 'VERSION_ORDER'::text);

CREATE INDEX task_run_ready ON public.task_run USING btree (instance_id, plan_id, database_id) WHERE (gate = 'CAPACITY'::text);

CREATE INDEX task_run_timed ON public.task_run USING btree (run_time) WHERE (gate = 'TIME'::text);

CREATE INDEX task_run_under_way ON public.task_run USING btree (instance_id, status) WHERE (status = ANY (ARRAY['AVAILABLE'::text, 'RUNNING'::text]));

CREATE INDEX task_unrecorded_skip ON public.task USING btree (database_id) WHERE skip_unrecorded;

CREATE INDEX task_unsettled ON public.task USING btree (database_id, plan_id, id) WHERE ((NOT settled) AND (type <> 'DATABASE_EXPORT'::text));

CREATE TRIGGER count_tasks AFTER UPDATE ON public.task REFERENCING OLD TABLE AS old_tasks NEW TABLE AS new_tasks FOR EACH STATEMENT EXECUTE FUNCTION scheduler.count_tasks();

CREATE TRIGGER follow_runs AFTER UPDATE ON public.task_run REFERENCING NEW TABLE AS new_runs FOR EACH STATEMENT EXECUTE FUNCTION scheduler.follow_runs();

ALTER TABLE ONLY public.data_source
    ADD CONSTRAINT data_source_instance_id_instance_id_fk FOREIGN KEY (instance_id) REFERENCES public.instance(id);

ALTER TABLE ONLY public.database
    ADD CONSTRAINT database_environment_id_environment_id_fk FOREIGN KEY (environment_id) REFERENCES public.environment(id);

ALTER TABLE ONLY public.database
    ADD CONSTRAINT database_instance_id_instance_id_fk FOREIGN KEY (instance_id) REFERENCES public.instance(id);

ALTER TABLE ONLY public.database
    ADD CONSTRAINT database_project_id_project_id_fk FOREIGN KEY (project_id) REFERENCES public.project(id);

ALTER TABLE ONLY public.export_chunk
    ADD CONSTRAINT export_chunk_result_fk FOREIGN KEY (run_id, attempt) REFERENCES public.export_result(run_id, attempt) ON DELETE CASCADE;

ALTER TABLE ONLY public.export_result
    ADD CONSTRAINT export_result_run_id_task_run_id_fk FOREIGN KEY (run_id) REFERENCES public.task_run(id);

ALTER TABLE ONLY public.instance
    ADD CONSTRAINT instance_default_project_id_project_id_fk FOREIGN KEY (default_project_id) REFERENCES public.project(id);

ALTER TABLE ONLY public.instance
    ADD CONSTRAINT instance_environment_id_environment_id_fk FOREIGN KEY (environment_id) REFERENCES public.environment(id);

ALTER TABLE ONLY public.plan
    ADD CONSTRAINT plan_project_id_project_id_fk FOREIGN KEY (project_id) REFERENCES public.project(id);

ALTER TABLE ONLY public.project_sheet
    ADD CONSTRAINT project_sheet_project_id_project_id_fk FOREIGN KEY (project_id) REFERENCES public.project(id);

ALTER TABLE ONLY public.project_sheet
    ADD CONSTRAINT project_sheet_sha256_sheet_blob_sha256_fk FOREIGN KEY (sha256) REFERENCES public.sheet_blob(sha256);

ALTER TABLE ONLY public.rollout
    ADD CONSTRAINT rollout_plan_id_plan_id_fk FOREIGN KEY (plan_id) REFERENCES public.plan(id);

ALTER TABLE ONLY public.schema_snapshot
    ADD CONSTRAINT schema_snapshot_database_id_database_id_fk FOREIGN KEY (database_id) REFERENCES public.database(id);

ALTER TABLE ONLY public.schema_snapshot
    ADD CONSTRAINT schema_snapshot_sha256_schema_blob_sha256_fk FOREIGN KEY (sha256) REFERENCES public.schema_blob(sha256);

ALTER TABLE ONLY public.stage
    ADD CONSTRAINT stage_environment_id_environment_id_fk FOREIGN KEY (environment_id) REFERENCES public.environment(id);

ALTER TABLE ONLY public.stage
    ADD CONSTRAINT stage_plan_id_rollout_plan_id_fk FOREIGN KEY (plan_id) REFERENCES public.rollout(plan_id);

ALTER TABLE ONLY public.task
    ADD CONSTRAINT task_database_id_database_id_fk FOREIGN KEY (database_id) REFERENCES public.database(id);

ALTER TABLE ONLY public.task_run_log
    ADD CONSTRAINT task_run_log_run_id_task_run_id_fk FOREIGN KEY (run_id) REFERENCES public.task_run(id);

ALTER TABLE ONLY public.task_run
    ADD CONSTRAINT task_run_sheet_sha256_sheet_blob_sha256_fk FOREIGN KEY (sheet_sha256) REFERENCES public.sheet_blob(sha256);

ALTER TABLE ONLY public.task_run
    ADD CONSTRAINT task_run_task_fk FOREIGN KEY (plan_id, task_id) REFERENCES public.task(plan_id, id);

