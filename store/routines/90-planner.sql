-- Every query in these routines is meant to walk an index from a few known keys. Their tables grow
-- a thousandfold within seconds, long before statistics follow, so the other strategies are turned
-- off rather than left to estimates. Plain index scans also mark dead entries as they pass them,
-- which keeps the queues quick between vacuums.
do $$
declare
  routine text;
begin
  foreach routine in array array[
    'round', 'run_tasks', 'cancel_runs', 'skip_tasks', 'approve_stage', 'review_limits',
    'stage_holder', 'waiting_cause', 'rollout_state'
  ] loop
    execute format(
      'alter function scheduler.%I set plan_cache_mode = force_generic_plan set jit = off
        set enable_seqscan = off set enable_bitmapscan = off set enable_hashjoin = off
        set enable_mergejoin = off set enable_memoize = off', routine);
  end loop;
end $$;
