import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import {
  postmasterPid,
  readNote,
  scratchFolder,
  startHere,
  startInHost,
  writeNote,
} from "../../test/support/embedded-host.js";
import { freePort } from "../../test/support/free-port.js";
import { connect, query, uniqueName } from "../../test/support/postgres.js";
import { claimServerAccount } from "./account.js";
import { findDistribution } from "./distribution.js";
import { listProcesses } from "./leftovers.js";
import { startPostmaster } from "./postmaster.js";
import { createRuntimeFolder } from "./runtime-folder.js";
import { findByPrefix } from "./temporary-folder.js";

async function isAlive(pid) {
  return (await listProcesses()).some((running) => running.pid === pid && running.command !== "");
}

async function kill(host, target = host.pid) {
  process.kill(target, "SIGKILL");
  await once(host, "exit");
}

test("a second process is refused while the first lives, and takes over once it is killed", async () => {
  const directory = await scratchFolder();
  const { host, started } = startInHost(directory, {});
  const first = await started();
  const pid = await postmasterPid(first);

  await expect(startHere(directory)).rejects.toThrow(/Another Rollwright process is using/);
  await writeNote(first);
  await kill(host);
  expect(await isAlive(pid)).toBe(true);

  expect(await readNote(await startHere(directory))).toBe("kept");
  expect(await isAlive(pid)).toBe(false);
  expect(existsSync(first.host)).toBe(false);
});

test("a killed postmaster's busy session is ended, and committed data is recovered", async () => {
  const directory = await scratchFolder();
  const { host, started } = startInHost(directory, {});
  const first = await started();
  await writeNote(first);

  const session = await connect("postgres", first);
  const spinning = new Promise((resolve) => session.once("notice", resolve));
  const ended = session
    .query("DO $$ BEGIN RAISE NOTICE 'spinning'; LOOP END LOOP; END $$")
    .catch((error) => error);
  await spinning;
  await kill(host);
  process.kill(await postmasterPid(first), "SIGKILL");

  expect(await readNote(await startHere(directory))).toBe("kept");
  expect(await ended).toBeInstanceOf(Error);
});

test("a pid file that is empty or names an unrelated process harms nobody", async () => {
  const directory = await scratchFolder();
  const first = await startHere(directory);
  await writeNote(first);
  await first.stop();
  const bystander = spawn("sleep", ["600"]);
  onTestFinished(() => void bystander.kill());

  for (const content of ["", `${bystander.pid}\n${first.dataDirectory}\n0\n5432\n\n\n\nready\n`]) {
    await writeFile(join(first.dataDirectory, "postmaster.pid"), content);
    const server = await startHere(directory);
    expect(await readNote(server)).toBe("kept");
    await server.stop();
  }

  expect(await isAlive(bystander.pid)).toBe(true);
});

test.each([
  ["along with", -1],
  ["but not", 1],
])("a first start that was killed %s initdb is done again", async (_, sign) => {
  const directory = await scratchFolder();
  const { host } = startInHost(directory, {});
  await expect
    .poll(async () => {
      const [unfinished] = await findByPrefix(directory, "unfinished-data-");
      return unfinished !== undefined && existsSync(join(unfinished, "global", "pg_control"));
    })
    .toBe(true);
  await kill(host, sign * host.pid);

  const server = await startHere(directory);

  expect(await query("template1", "SELECT 1 AS one", [], server)).toEqual([{ one: 1 }]);
  expect((await readdir(directory)).join()).not.toContain("unfinished");
});

test("Ctrl-C reaches the process but not its database", async () => {
  const { host, started } = startInHost(await scratchFolder(), {});
  const server = await started();

  process.kill(-host.pid, "SIGINT");
  await once(host, "message");

  await writeNote(server);
  expect(await readNote(server)).toBe("kept");
});

test("a server that someone started by hand on the data is neither stopped nor joined", async () => {
  const directory = await scratchFolder();
  const first = await startHere(directory);
  await first.stop();

  const distribution = await findDistribution(`${process.platform}-${process.arch}`);
  const runtime = await createRuntimeFolder(distribution, uniqueName("rollwright-test"));
  onTestFinished(runtime.remove);
  const byHand = { ...first, host: "127.0.0.1", port: await freePort() };
  const stop = await startPostmaster({
    program: runtime.postgres,
    dataDirectory: first.dataDirectory,
    account: await claimServerAccount(first.dataDirectory),
    logFile: join(directory, "by-hand.log"),
    settings: {
      port: `${byHand.port}`,
      listen_addresses: byHand.host,
      unix_socket_directories: "",
    },
  });
  onTestFinished(stop);

  await expect(startHere(directory)).rejects.toThrow(/"postmaster.pid" already exists/);
  await writeNote(byHand);
  expect(await readNote(byHand)).toBe("kept");
});
