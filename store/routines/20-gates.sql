-- Every gate is in this file and the next.
--
-- A PENDING run is parked at the first gate that holds it, and is looked at again only when
-- something lifts that gate. So the cost follows what changed, not how much is waiting.
--
-- The functions here return tables so that PostgreSQL inlines them into their callers' plans.
--
-- Three things in these files look needless, and are not. The tables grow faster than their
-- statistics (see 90-planner.sql), so each query is written to fit one index only:
--
-- * `(a, b) > (x, y) and a <= x` means `a = x and b > y`. Only an index that starts with (a, b)
--   can serve a row comparison. With a plain `=`, the planner may take another index, and read a
--   whole rollout to find one row.
-- * `offset 0` keeps a subquery from being merged into the query around it. Each one says why.
-- * A condition that follows from the others repeats the predicate of a partial index. PostgreSQL
--   uses such an index only if it can prove the predicate from the query's text.

-- The first task of a lane that is neither DONE nor SKIPPED.
create function scheduler.lane_head(of_database int, of_plan bigint)
returns table (task_id int, run_id bigint) language sql stable as $$
  select id, run_id
  from (
    select plan_id, id, run_id
    from task
    -- The predicate of task_unsettled. Exports are outside the order of a lane.
    where not settled and type <> 'DATABASE_EXPORT'
      and (database_id, plan_id, id) > (of_database, of_plan, 0) and database_id <= of_database
    order by database_id, plan_id, id
    limit 1
  ) as next
  where plan_id = of_plan
$$;

-- The first stage that has a task neither DONE nor SKIPPED.
create function scheduler.open_stage(of_plan bigint)
returns table (stage int) language sql stable as $$
  select position
  from stage
  where plan_id = of_plan and done + skipped < total
  order by position
  limit 1
$$;

-- The stages of a rollout that need an approval and have none.
create function scheduler.unapproved_stages(of_plan bigint)
returns table (stage int) language sql stable as $$
  select position
  from stage
  where plan_id = of_plan and approver is null
    and (select requires_approval from environment where id = stage.environment_id)
$$;

-- Time, version order, stage order and approval. Once passed, the first three cannot close again.
create function scheduler.next_gate(
  of_plan bigint, of_task int, of_stage int, of_database int,
  sequential boolean, staged boolean, early boolean
) returns table (gate text) language sql stable as $$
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

-- The migration under way on a database.
create function scheduler.database_holder(of_database int)
returns table (plan_id bigint, task_id int) language sql stable as $$
  select plan_id, task_id
  from task_run
  where database_id = of_database and sequential and status in ('AVAILABLE', 'RUNNING')
  limit 1
$$;

-- How many runs a rollout has under way, and may have: null without a limit, and 0 once as many
-- tasks have failed as its plan allows.
create function scheduler.rollout_load(of_plan bigint)
returns table (under_way int, allowed int) language sql stable as $$
  select counts.under_way, (
    select case when failure_limit between 1 and counts.failed then 0 else (
      select nullif(parallel_tasks_per_rollout, 0) from project where id = plan.project_id) end
    from plan where id = of_plan)
  from (
    select sum(available + running)::int as under_way, sum(failed) as failed
    from stage where plan_id = of_plan
  ) as counts
  -- Once inlined, each mention of a column by the caller would run its subquery again.
  offset 0
$$;

-- How many runs an instance has under way, and may have.
create function scheduler.instance_load(of_instance text)
returns table (under_way int, allowed int) language sql stable as $$
  select
    (select count(*)::int from task_run
      where instance_id = of_instance and status in ('AVAILABLE', 'RUNNING')),
    (select coalesce(nullif(max_connections, 0), 10) from instance where id = of_instance)
  -- As in rollout_load.
  offset 0
$$;
