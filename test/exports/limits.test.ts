import { expect, onTestFinished, test } from "vitest";
import { createExportExecutor } from "../../scheduler/executors/export.js";
import { deleteExpiredExports } from "../../store/export-results.js";
import { openStore } from "../../store/open-store.js";
import { startFleet } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { createTestRunner } from "../support/runner.js";
import { TEST_SECRET_KEY } from "../support/store.js";
import { begin, fetchFile } from "./setting.js";

test("rows are fenced by their owner, limited in size, and deleted once they expire", async () => {
  const {
    client,
    server,
    databases: [database],
  } = await startFleet();
  const rollout = await begin(
    client,
    "select repeat('x', 1000) from generate_series(1, 2000)",
    database,
  );
  await rollout.reaches("DONE");

  const store = await openStore({ connection: server.databaseUrl, secretKey: TEST_SECRET_KEY });
  onTestFinished(() => store.close());
  const chunks = async () => (await query(server.database, "select from export_chunk")).length;
  await deleteExpiredExports(store.db);
  expect(await chunks()).toBeGreaterThan(1);

  await query(server.database, "update export_result set expire_time = now()");
  expect((await fetchFile(client, rollout.name)).omissions[0].reason).toContain("have expired");
  await deleteExpiredExports(store.db);
  expect(await chunks()).toBe(0);

  // The run is given to a replica that only this test plays.
  await query(
    server.database,
    `insert into replica values ('owner', now() + interval '1 hour');
     update task_run set status = 'RUNNING', replica = 'owner'`,
  );
  const run = {
    id: 1,
    attempt: 1,
    planId: 1,
    spec: 0,
    instanceId: "pg",
    instanceRevision: 1,
    database,
    databaseProjectId: "default",
  };
  const context = { signal: new AbortController().signal, holdsLease: () => true };
  const execute = (replica, databaseMib, rolloutMib) =>
    createExportExecutor(
      { store, runner: createTestRunner(), replica },
      { databaseMib, rolloutMib },
    )(run, context);

  expect(await execute("another", 9, 9)).toBe("released");
  expect((await execute("owner", 1, 9)).detail).toContain("1 MiB for one database");
  expect((await execute("owner", 9, 1)).detail).toContain("1 MiB for one rollout");
  expect(await chunks()).toBe(0);
});
