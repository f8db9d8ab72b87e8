import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, startCli, startServe } from "../support/cli.js";
import { freePort } from "../support/free-port.js";
import { query } from "../support/postgres.js";
import { createFleet, rolloutIn } from "./fleet.js";

const CREATE = "CREATE TABLE seen (word text);";
const FAR_FUTURE = "2099-01-01T00:00Z";

async function wordsIn(database = "") {
  return (await query(database, "SELECT word FROM seen ORDER BY word")).map((row) => row.word);
}

test("a folder is applied once, and a second apply says that nothing changed", async () => {
  const { run, databases, target } = await createFleet(["a", "b/100% 顧客"]);
  const folder = folderWith({
    "9_create.sql": `\uFEFF${CREATE}\r\n`,
    "10_insert.SQL": Buffer.from("\uFEFFINSERT INTO seen VALUES ('é');", "utf16le"),
    "11_empty.sql": "",
  });

  const first = await run("apply", folder, target);
  const second = await run("apply", folder, target);

  expect(first).toMatchObject({ code: 0, stdout: expect.stringMatching(/6 applied on 2 data/) });
  expect(second).toMatchObject({ code: 0, stdout: expect.stringMatching(/6 already applied/) });
  for (const database of databases) expect(await wordsIn(database)).toEqual(["é"]);
});

test("one error on many databases is told once, and the corrected file carries on", async () => {
  const { run, databases, target } = await createFleet(["a", "b", "c"]);
  const folder = folderWith({
    "1.sql": CREATE,
    "2.sql": "\nINSERT INTO sean VALUES ('two');",
    "3.sql": "INSERT INTO seen VALUES ('three');",
  });

  const failed = await run("apply", folder, target, "--json");
  const { rollout, failures } = JSON.parse(failed.stdout);

  expect(failed.code).toBe(1);
  expect(rollout.counts).toMatchObject({ done: 3, failed: 3, canceled: 3, pending: 0 });
  expect(failures).toHaveLength(1);
  expect(failures[0]).toMatchObject({ file: "2.sql", detail: expect.stringContaining("line 2") });
  expect(failures[0].targets).toHaveLength(3);

  writeFileSync(join(folder, "2.sql"), "INSERT INTO seen VALUES ('two');");
  expect((await run("apply", folder, target)).stdout).toContain("6 applied, 3 already applied");
  expect(await wordsIn(databases[0])).toEqual(["three", "two"]);
});

test("a one-off change is repeated only with --again", async () => {
  const { run, databases, target } = await createFleet(["a"]);
  const file = join(folderWith({ "fix.sql": "INSERT INTO seen VALUES ('x');" }), "fix.sql");
  await query(databases[0] ?? "", CREATE);

  await run("apply", file, target);
  await run("apply", file, target);
  expect(await wordsIn(databases[0])).toEqual(["x"]);

  await run("apply", file, target, "--again");
  expect(await wordsIn(databases[0])).toEqual(["x", "x"]);
});

test("control characters in names and errors never reach the terminal", async () => {
  const { run, target } = await createFleet(["\x1b[2J"]);
  const folder = folderWith({ "1_\x07.sql": "DO $$ BEGIN RAISE 'a%b', chr(155); END $$;" });

  const applied = await run("apply", folder, target);
  const logs = await run("logs", rolloutIn(applied.stdout));

  for (const { stdout, stderr } of [applied, logs]) {
    expect(stdout).toContain("a\\u009bb");
    expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  }
});

test("a reader that leaves early changes neither the rollout nor the exit code", async () => {
  const { env, databases, target } = await createFleet(["a"]);

  const { child, ended } = startCli(["apply", folderWith({ "1.sql": CREATE }), target], { env });
  child.stdout?.destroy();
  child.stderr?.destroy();

  expect((await ended).code).toBe(0);
  expect(await wordsIn(databases[0])).toEqual([]);
});

test("Ctrl-C leaves the rollout queued, and says how to follow or cancel it", async () => {
  const { env, run, target } = await createFleet(["a"]);
  const folder = folderWith({ "1.sql": CREATE });
  const apply = startCli(["apply", folder, target, "--at", FAR_FUTURE], { env });

  await apply.printed(/1 waiting/);
  apply.child.kill("SIGINT");
  const { signal, stderr } = await apply.ended;

  expect(signal).toBe("SIGINT");
  expect(stderr).toMatch(/continues without this command.*status \d+ --watch.*cancel \d+/s);
  expect((await run("status", rolloutIn(stderr))).stdout).toMatch(/waiting: 1 waiting/);
});

test("apply waits through a restart of the server", async () => {
  const dataDir = folderWith();
  const port = ["--port", String(await freePort())];
  const first = await startServe(dataDir, port);
  const { env, run, databases, target } = await createFleet(["a"], first.env);

  const folder = folderWith({ "1.sql": CREATE });
  const apply = startCli(["apply", folder, target, "--at", FAR_FUTURE], { env });
  const { input } = await apply.printed(/1 waiting/);

  first.child.kill("SIGTERM");
  expect((await first.ended).code).toBe(0);
  await apply.printed(/reconnecting/);

  await startServe(dataDir, port);
  expect((await run("retry", rolloutIn(input), "--at", "now", "--detach")).code).toBe(0);

  expect((await apply.ended).code).toBe(0);
  expect(await wordsIn(databases[0])).toEqual([]);
});
