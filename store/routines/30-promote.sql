-- Moves the given runs on from a gate that was lifted. Returns the instances that now have runs
-- waiting only for room.
create function scheduler.wake(run_ids bigint[], lifted_gate text) returns text[]
language plpgsql as $$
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

-- Wakes what waited for tasks that became DONE or SKIPPED in these lanes.
create function scheduler.wake_successors(database_ids int[], plan_ids bigint[]) returns text[]
language plpgsql as $$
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
        -- One lookup in task_run_parked for the open stage, not a walk over the later stages' runs.
        offset 0
      ) as parked
  ), 'STAGE_ORDER');
end $$;

-- When a run ends in a rollout that has a limit on parallel runs, the next one may be on any
-- instance. This finds the instances where such rollouts have runs waiting, with one index step for
-- each. It stops at 16 more than could be used, which leaves a choice of the least busy ones.
create function scheduler.instances_wanted_by(plan_ids bigint[]) returns text[]
language plpgsql stable as $$
begin
  return array(
    with recursive reach(plan_id, stage, instance_id, wanted) as (
      select plan.id, open.position, ''::text, least(load.allowed - load.under_way, 10000) + 16
      from (select distinct unnest(plan_ids) as id) as plan,
        scheduler.rollout_load(plan.id) as load,
        -- `offset 0` makes this a lookup for each plan. As a join it could read every stage.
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

-- The instances where a rollout's failure limit may be holding runs, for when fewer have failed.
create function scheduler.instances_held_by(of_plan bigint) returns text[]
language plpgsql stable as $$
begin
  return array(
    select distinct instance_id from task_run
    where plan_id = of_plan and gate = 'CAPACITY'
      and (select failure_limit > 0 from plan where id = of_plan));
end $$;

-- Takes back the AVAILABLE runs of those rollouts that have reached their failure limit, so that
-- only what is RUNNING goes on. Returns the instances where that made room.
create function scheduler.hold_failing_rollouts(plan_ids bigint[]) returns text[] language plpgsql as $$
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

-- The CAPACITY gate: one change per database, and the limits on parallel runs, failures and
-- instances. Makes AVAILABLE what fits on these instances and in these rollouts, and says whether
-- anything did. Should it ever choose two changes for one database, the unique index
-- task_run_one_per_database fails the statement.
create function scheduler.admit(instance_ids text[], plan_ids bigint[]) returns boolean
language plpgsql as $$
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
