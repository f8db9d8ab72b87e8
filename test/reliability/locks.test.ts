import { expect, test } from "vitest";
import { folderWith, startCli } from "../support/cli.js";
import { pausedOn } from "../support/fleet.js";
import { connect, query } from "../support/postgres.js";
import { addInstance, deploy } from "./deployment.js";

test("readers get past a blocked ALTER TABLE, apply names the blocker, and it goes through", async () => {
  const { first, databases } = await deploy({ lockGuard: true });
  const [database] = databases;
  const blocker = await connect(database);
  await blocker.query("set application_name = 'nightly-report'");
  await blocker.query("begin; select from seen");

  const folder = folderWith({ "1.sql": "alter table seen add note text;" });
  const apply = startCli(["apply", folder, `--target=pg/${database}`], { env: first.env });

  // Each read queues behind the ALTER, so it returns only because the ALTER steps aside.
  for (let read = 0; read < 2; read++) {
    await expect.poll(() => pausedOn(database)).toBe(1);
    expect(await query(database, "select from seen")).toEqual([]);
  }

  await apply.printed(/Running 1.sql on .*\n.*session \d+ \(\w+, nightly-report\)/);
  await blocker.query("commit");

  expect((await apply.ended).code).toBe(0);
  expect(await query(database, "select note from seen")).toEqual([]);
});

test.each([
  { registered: "once", instance: "pg", waiting: "which is changing this database" },
  { registered: "twice", instance: "alias", waiting: "Waiting for another migration" },
])(
  "two concurrent index builds on a database registered $registered do not deadlock",
  async ({ instance, waiting }) => {
    const { first, addReplica, databases } = await deploy({ lockGuard: true });
    const [database] = databases;
    const second = await addReplica();
    await addInstance(first.client, "alias");

    // An open write holds the first build back until the second rollout is waiting too.
    const writer = await connect(database);
    await writer.query("begin; insert into seen (name) values ('open')");

    const build = (column: string) => ({
      [`${column}.sql`]: `create index concurrently by_${column} on seen (${column});`,
    });
    const one = await first.start(build("name"), databases);
    await expect.poll(() => pausedOn(database)).toBe(1);
    const other = await second.start(build("began"), databases, instance);

    const status = async (rollout: string) => (await second.run("status", rollout)).stdout;
    await expect.poll(() => status(other)).toContain(waiting);
    await expect.poll(() => status(one)).toMatch(/Blocked by session \d+ .*idle in transaction/);
    await writer.query("commit");

    await first.view(one).reaches("DONE");
    await first.view(other).reaches("DONE");
    expect(
      await query(database, "select indisvalid from pg_index where indrelid = 'seen'::regclass"),
    ).toEqual([{ indisvalid: true }, { indisvalid: true }]);
  },
);
