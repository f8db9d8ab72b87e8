-- Replicas of two releases share the store during an upgrade. The newest one installs these
-- routines, so they also bind a replica that was built before they were written. Such a replica
-- leaves `known_features` empty, because it does not know the column.

-- Whether a replica that knows these features may execute a run. It must understand the run's plan,
-- and the plan of every skip that the run would write to the database's history.
create function scheduler.understands(known text[], of_plan bigint, of_database int)
returns table (understood boolean) language sql stable as $$
  select (select required_features <@ known from plan where id = of_plan) and not exists (
    select from task
    where database_id = of_database and skip_unrecorded
      and not (select required_features <@ known from plan where id = task.plan_id))
$$;

-- A replica lays out a rollout's tasks from the plan as it reads it, so it must understand all of it.
create function scheduler.check_rollout_creator() returns trigger language plpgsql as $$
declare
  required text[] := (select required_features from plan where id = new.plan_id);
begin
  if not required <@ new.known_features then
    raise exception 'plan % needs a newer release than this replica runs; upgrade it', new.plan_id
      using detail = format('The plan uses %s.', array_to_string(required, ', '));
  end if;
  return new;
end $$;

create trigger check_rollout_creator before insert on rollout
for each row execute function scheduler.check_rollout_creator();
