-- What people ask of a rollout. Each promotes what it can before it commits.

-- Queues a run for each of these tasks that can have one. With a time, it also moves the runs that
-- wait for theirs; without one it leaves them, so that a retry never starts tonight's work now.
-- `word` is a person's answer (ASSUME_APPLIED or ASSUME_NOT_APPLIED) about the runs `resolved_ids`.
create function scheduler.run_tasks(
  of_plan bigint, task_ids int[], at_time timestamptz, word text, resolved_ids bigint[],
  asked_by text, out queued int, out rescheduled int
) language plpgsql as $$
declare
  early boolean;
  instance_ids text[];
  moved bigint[] := '{}';
  was_at_failure_limit boolean;
begin
  perform scheduler.take_lock();
  early := at_time > clock_timestamp();
  was_at_failure_limit := (select allowed = 0 from scheduler.rollout_load(of_plan));

  if at_time is not null then
    with changed as (
      update task_run set run_time = at_time
      where id = any(array(select run_id from task where plan_id = of_plan and id = any(task_ids)))
        -- With `=`, the planner could read every timed run through task_run_timed.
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
      -- A person's word counts only for a statement that they were asked about: by the last run
      -- that started, or by a later one that was canceled while it waited.
      (select word from task_run as named
      where word is not null and plan_id = asked.plan_id and task_id = asked.id
        and id = any(resolved_ids) and outcome = 'UNKNOWN' and failed_statement is not null
        and not exists (
          select from task_run
          where plan_id = named.plan_id and task_id = named.task_id and id > named.id and attempt > 0)
      limit 1)
    from asked
    returning instance_id, gate
  )
  select count(*), coalesce(array_agg(distinct instance_id) filter (where gate = 'CAPACITY'), '{}')
  into queued, instance_ids
  from created;

  if queued + rescheduled > 0 then
    -- A retried task no longer counts as failed, which can lift the failure limit for all the rest.
    if was_at_failure_limit then
      instance_ids := instance_ids || scheduler.instances_held_by(of_plan);
    end if;
    perform scheduler.admit(instance_ids, '{}');
    perform scheduler.announce('');
  end if;
end $$;

-- Ends those of these runs that have not started. Returns the instances where that made room.
create function scheduler.end_waiting(run_ids bigint[], reason text, out ended int, out freed text[])
language plpgsql as $$
begin
  with changed as (
    update task_run as waiting
    set status = 'CANCELED', gate = null, end_time = clock_timestamp(), cancel_requested = true,
      (outcome, detail, failed_statement) = (select * from scheduler.blind_ending(waiting, reason))
    where id = any(run_ids) and attempt = 0 and end_time is null
    returning instance_id
  )
  select count(*), coalesce(array_agg(distinct instance_id), '{}') into ended, freed from changed;
end $$;

-- Cancels the given runs, or with null all of a range of tasks. It is one statement however many
-- they are: canceling part by part would make room for the rest to start.
create function scheduler.cancel_runs(
  of_plan bigint, first_task int, last_task int, run_ids bigint[], pending_only boolean,
  asked_by text, out canceled int, out stopping int
) language plpgsql as $$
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

-- Skips all of these tasks, or names one that may not be skipped and skips none. A skip settles a
-- stage and reaches the target's history, so it needs the same approval as a run.
create function scheduler.skip_tasks(
  of_plan bigint, task_ids int[], reason text, asked_by text,
  out skipped int, out refused_task int, out refused_status text
) language plpgsql as $$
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

-- The first approval counts.
create function scheduler.approve_stage(of_plan bigint, of_stage int, approved_by text)
returns void language plpgsql as $$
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

-- After a limit was raised, or an environment began or ceased to require approval.
create function scheduler.review_limits() returns void language plpgsql as $$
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
        -- The second condition is the predicate of task_run_parked.
        and gate = waiting.wrong_gate and gate <> 'VERSION_ORDER'
    ), waiting.wrong_gate);
  end loop;

  if scheduler.admit(array(select id from instance), '{}') then
    perform scheduler.announce('');
  end if;
end $$;
