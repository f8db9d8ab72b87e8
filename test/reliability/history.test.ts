import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { listAll } from "../../client/paginate.js";
import { folderWith } from "../support/cli.js";
import { hold, namesSeenOn, pausedOn, witness } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { deploy } from "./deployment.js";

const mark = (name: string) => `insert into seen (name) values ('${name}');`;

test("a database restored from a backup gets what it lacks, and nothing else", async () => {
  const { first, databases } = await deploy();
  const [database] = databases;
  const folder = folderWith({ "1.sql": witness("one") });
  const apply = () => first.run("apply", folder, `--target=pg/${database}`);

  await apply();
  await query(
    "postgres",
    "select pg_terminate_backend(pid) from pg_stat_activity where datname = $1",
    [database],
  );
  await query("postgres", `create database ${database}_backup template ${database}`);

  writeFileSync(join(folder, "2.sql"), witness("two"));
  expect((await apply()).code).toBe(0);

  await query("postgres", `drop database ${database} with (force)`);
  await query("postgres", `alter database ${database}_backup rename to ${database}`);
  expect(await namesSeenOn(database)).toEqual(["one"]);

  expect((await apply()).stdout).toContain("1 applied, 1 already applied");
  expect(await namesSeenOn(database)).toEqual(["one", "two"]);
});

test.each([
  ["--assume-applied", `${mark("doubt")} commit; perform from turnstile;`],
  ["--assume-not-applied", `commit; perform from turnstile; ${mark("doubt")}`],
])("a kill outside a transaction leaves the outcome unknown until retry %s", async (flag, body) => {
  const { first, addReplica, crash, databases } = await deploy();
  const [database] = databases;
  const script = [
    "-- rollwright:no-transaction",
    mark("before"),
    `do $$ begin ${body} end $$;`,
    mark("after"),
  ];
  const release = await hold(database);
  const rollout = await first.start({ 1: script.join("\n") }, databases);
  await expect.poll(() => pausedOn(database)).toBe(1);

  await crash(first);
  const second = await addReplica();
  const watched = await second.run("status", rollout, "--watch");
  await release();

  expect(watched.code).toBe(1);
  expect(watched.stdout).toMatch(/line 3.*outcome unknown/s);
  expect(watched.stderr).toContain(flag);

  const blind = await second.run("retry", rollout);
  expect(blind).toMatchObject({ code: 1, stdout: expect.stringContaining("outcome unknown") });

  expect((await second.run("retry", rollout, flag)).code).toBe(0);
  expect(await namesSeenOn(database)).toEqual(["before", "doubt", "after"]);
});

test("a retry that never reads the history keeps the unknown outcome", async () => {
  const { first, addReplica, crash, databases } = await deploy();
  const [database] = databases;
  const script = `-- rollwright:no-transaction
    do $$ begin ${mark("doubt")} commit; perform from turnstile; end $$;
    ${mark("after")}`;
  const allowConnections = (yes: boolean) =>
    query("postgres", `alter database ${database} allow_connections ${yes}`);
  const release = await hold(database);
  const rollout = await first.start({ 1: script }, databases);
  await expect.poll(() => pausedOn(database)).toBe(1);

  await crash(first);
  const second = await addReplica();
  await second.run("status", rollout, "--watch");
  await release();

  await allowConnections(false);
  const refused = await second.run("retry", rollout, "--assume-applied");
  expect(refused.stdout).toMatch(/not currently accepting connections.*is still unknown/s);
  expect(await second.runOf(rollout)).toMatchObject({
    verdict: "FAILED UNKNOWN",
    failedStatement: { line: 2 },
  });

  await second.run("retry", rollout, "--at=2999-01-01T00:00:00Z", "--detach");
  await second.run("cancel", rollout);
  expect((await second.runOf(rollout)).verdict).toBe("CANCELED UNKNOWN");

  await allowConnections(true);
  expect((await second.run("retry", rollout, "--assume-applied")).code).toBe(0);
  expect(await namesSeenOn(database)).toEqual(["doubt", "after"]);
});

test.each(["--assume-applied", "--assume-not-applied"])(
  "%s on an older rollout does not settle a statement that a newer one left in doubt",
  async (flag) => {
    const { first, databases } = await deploy();
    const [database] = databases;
    const half = (name: string) => `do $$ begin ${mark(name)} commit; perform 1 / 0; end $$;`;
    const script = ["-- rollwright:no-transaction", half("one"), half("two"), mark("end")];
    const folder = folderWith({ "1.sql": script.join("\n") });
    const apply = () => first.run("apply", folder, `--target=pg/${database}`);
    await apply();
    await apply();
    await first.run("retry", "2", "--assume-applied");

    const stale = await first.run("retry", "1", flag);

    expect(stale.code).toBe(1);
    expect(stale.stdout).toMatch(/flag was not used.*line 3.*outcome unknown/s);
    expect(await namesSeenOn(database)).toEqual(["one", "two"]);

    expect((await first.run("retry", "1", "--assume-applied")).code).toBe(0);
    expect(await namesSeenOn(database)).toEqual(["one", "two", "end"]);
    expect((await first.run("logs", "1")).stdout).toContain("statement at line 3 took effect");
  },
);

test("a retry that never reads the history keeps a file partly applied", async () => {
  const { first, databases } = await deploy();
  const script = `-- rollwright:no-transaction\n${mark("before")}\nselect misspelt;`;
  const rollout = await first.start({ 1: script }, databases);
  await first.run("status", rollout, "--watch");

  await query("postgres", `drop database ${databases[0]} with (force)`);
  const retried = await first.run("retry", rollout);

  expect(retried.stdout).toContain("An earlier run applied part of the file.");
  expect((await first.runOf(rollout)).verdict).toBe("FAILED PARTLY_APPLIED");
});

test("apply and status show each warning once, with its databases", async () => {
  const { first, databases } = await deploy({ size: 2 });
  const folder = folderWith({
    "1_quiet.sql": "drop table if exists absent;",
    "2_loud.sql": "do $$ begin for i in 1..150 loop raise warning 'row %', i; end loop; end $$;",
  });

  const applied = await first.run(
    "apply",
    folder,
    ...databases.map((each) => `--target=pg/${each}`),
  );
  expect(applied.code).toBe(0);
  expect(applied.stdout).toMatch(/Warning for 2_loud.sql on 2 databases: .*\n {2}WARNING: row 1\n/);
  expect(applied.stdout).toContain("and 90 other warnings");
  expect(applied.stdout).not.toContain("1_quiet");

  const { rollout, warnings } = JSON.parse((await first.run("status", "1", "--json")).stdout);
  expect(rollout.warningCount).toBe(200);
  expect(warnings).toHaveLength(100);

  const paged = await listAll(
    (paging) =>
      first.client.rollouts.listTaskRunWarnings({ ...paging, parent: rollout.name, pageSize: 30 }),
    (page) => page.taskRunWarnings.map(({ target, message }) => `${target} ${message}`),
  );
  expect([paged.length, new Set(paged).size]).toEqual([200, 200]);
});

test("a corrected stepwise file resumes through apply, and repeats only with --again", async () => {
  const { first, databases } = await deploy();
  const [database] = databases;
  const file = join(folderWith(), "backfill.sql");

  function apply(column: string, ...flags: string[]) {
    const index = `create index concurrently on seen (${column});`;
    writeFileSync(file, [mark("before"), index, mark("after")].join("\n"));

    return first.run("apply", file, `--target=pg/${database}`, ...flags);
  }

  const failed = await apply("misspelt");
  expect(failed).toMatchObject({ code: 1, stdout: expect.stringMatching(/line 2.*misspelt/) });
  expect(await namesSeenOn(database)).toEqual(["before"]);

  expect((await apply("name")).code).toBe(0);
  expect((await apply("name")).stdout).toContain("Nothing changed");
  expect(await namesSeenOn(database)).toEqual(["before", "after"]);

  expect((await apply("name", "--again")).code).toBe(0);
  expect(await namesSeenOn(database)).toEqual(["before", "after", "before", "after"]);
});
