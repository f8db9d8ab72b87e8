import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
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
