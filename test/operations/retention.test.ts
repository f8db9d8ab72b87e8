import { expect, test } from "vitest";
import { checkSettings } from "../../server/settings.js";
import { deleteOldRunLogs } from "../../store/rollouts/run-logs.js";
import { folderWith, runCli, startServe } from "../support/cli.js";
import { query } from "../support/postgres.js";
import { queue, seedInstance, seedRollout } from "../support/seeded-store.js";
import { startTestServer } from "../support/server.js";
import { openTestStore, TEST_SECRET_KEY } from "../support/store.js";

/**
 * 1,800 runs, each with a log. The first 1,200 were queued 200 days ago, and ended 100 days ago,
 * but for run 1, which still waits, and run 2, which ended 10 days ago. The rest ended just now.
 * Of 1,205 audit entries, all but five are 400 days old.
 */
async function seedHistory() {
  const store = await openTestStore();
  const databases = await seedInstance(store, "pg", { databases: 9 });
  await queue(store, await seedRollout(store, databases, 200), new Date(Date.now() + 3_600_000));
  await query(
    store.database,
    `update task_run set create_time = now() - interval '200 days' where id <= 1200;
     update task_run set status = 'CANCELED', gate = null, end_time = now() - interval '1 day' *
       case when id = 2 then 10 when id <= 1200 then 100 else 0 end
     where id > 1;
     insert into task_run_log select id, 1, '[]' from task_run;
     insert into audit_log
       (create_time, caller, caller_title, method, resource, code, message, request, request_id, peer)
     select now() - (n > 5)::int * interval '400 days', 'tokens/admin', '', '', '', '', '', '', '', ''
     from generate_series(1, 1205) as n`,
  );

  const counts = `select (select count(*)::int from task_run) as runs,
    (select count(*)::int from task_run_log) as logs, (select count(*)::int from audit_log) as audit`;
  return { store, left: async () => (await query(store.database, counts))[0] };
}

test("by default, logs go 90 days after their run ends, and runs and audit entries stay", async () => {
  const { store, left } = await seedHistory();
  const { databaseUrl } = store;

  const replicas = await Promise.all([1, 2].map(() => startTestServer({ databaseUrl })));

  await expect.poll(left).toEqual({ runs: 1800, logs: 602, audit: 1205 });
  const oldest = await query(store.database, "select run_id::int from task_run_log order by 1");
  expect(oldest.slice(0, 3).map((row) => row.run_id)).toEqual([1, 2, 1201]);
  expect(JSON.stringify(replicas.map(({ logs }) => logs))).not.toContain("could not be deleted");
});

test("a flag and a variable set the days, and 0 keeps for ever", async () => {
  const { store, left } = await seedHistory();

  await startServe(folderWith(), ["--run-log-retention", "0"], {
    ROLLWRIGHT_AUDIT_RETENTION: "365",
    ROLLWRIGHT_DATABASE_URL: store.databaseUrl,
    ROLLWRIGHT_SECRET_KEY: TEST_SECRET_KEY,
  });

  await expect.poll(left).toEqual({ runs: 1800, logs: 1800, audit: 5 });
});

test("the walk through the logs ends at the first batch of recent runs", async () => {
  const { store, left } = await seedHistory();

  expect(await deleteOldRunLogs(store.db, 300).next()).toMatchObject({ done: true });
  expect(await left()).toMatchObject({ logs: 1800 });
});

test("a retention that is no whole number of days is refused", async () => {
  const settings = { host: "127.0.0.1", port: 0, dataDir: folderWith() };

  for (const days of [-1, 0.5, Number.NaN, 36_501]) {
    expect(() => checkSettings({ ...settings, auditRetentionDays: days })).toThrow(/whole days/);
    expect(() => checkSettings({ ...settings, runLogRetentionDays: days })).toThrow(/whole days/);
  }
  expect(await runCli(["serve", "--audit-retention", "90d"])).toMatchObject({ code: 2 });
});
