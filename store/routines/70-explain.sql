create function scheduler.describe_cause(of_gate text, of_plan bigint, of_task int, allowed int)
returns jsonb language plpgsql stable as $$
begin
  return jsonb_strip_nulls(jsonb_build_object('gate', of_gate, 'allowed', allowed, 'task', (
    select jsonb_build_object(
      'planId', plan_id, 'taskId', id, 'status', status, 'spec', spec, 'file', file,
      'projectId', (select project_id from plan where id = of_plan),
      'environmentId', (
        select environment_id from stage where plan_id = of_plan and position = task.stage))
    from task where plan_id = of_plan and id = of_task)));
end $$;

-- A task that keeps a rollout's later stages waiting: the head of the open stage's last open lane.
create function scheduler.stage_holder(of_plan bigint) returns int language plpgsql stable as $$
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

-- Why a PENDING run waits, and for which task. The gate is stored with the run. Which task holds
-- it changes all the time, so that is looked up here rather than rewritten in every waiting row.
-- For STAGE_ORDER the answer is the same for a whole rollout, so the caller passes it in.
create function scheduler.waiting_cause(run task_run, stage_holder int) returns jsonb
language plpgsql stable as $$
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
      -- `offset 0` starts from the few runs under way. Without it, min() walks the rollout's runs.
      select min(task_id)
      from (select * from task_run where status in ('AVAILABLE', 'RUNNING') offset 0) as under_way
      where plan_id = run.plan_id), load.allowed);
  end if;

  -- `offset 0` as above: `order by id limit 1` would walk all runs in the primary key's order.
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

-- Where a rollout stands, as a name of the contract's Rollout.State.
create function scheduler.rollout_state(of_plan bigint) returns text language plpgsql stable as $$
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
