import { execFileSync } from "node:child_process";
import { chown, stat } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  IS_ROOT,
  install,
  readNote,
  scratchFolder,
  startInHost,
  writeNote,
} from "../../test/support/embedded-host.js";
import { setupAccount } from "./account.js";

function listPermissions(folder) {
  return execFileSync("ls", ["-lnR", folder], { encoding: "utf8" }).match(/^[-dl][-rwx]{9}/gm);
}

test("an ordinary user runs it from a read-only installation that lacks its links", async () => {
  const installation = await install("a+rX,a-w");
  const directory = await scratchFolder();
  const user = setupAccount();
  if (user) await chown(directory, user.uid, user.gid);

  const server = await startInHost(directory, { installation, ...user }).started();
  await writeNote(server);

  expect(await readNote(server)).toBe("kept");
  expect((await stat(server.dataDirectory)).uid).toBe(user?.uid ?? process.geteuid());
});

test.runIf(IS_ROOT)("root runs it from private folders, and they stay private", async () => {
  const installation = await install("go-rwx");
  const home = await scratchFolder();
  const before = listPermissions(installation);

  const env = { TMPDIR: home };
  const server = await startInHost(join(home, "database"), { installation, env }).started();
  await writeNote(server);

  expect(await readNote(server)).toBe("kept");
  expect(listPermissions(installation)).toEqual(before);
  for (const folder of [installation, home, join(home, "database")]) {
    expect(await stat(folder)).toMatchObject({ uid: 0, mode: 0o40700 });
  }

  const { uid } = await stat(server.dataDirectory);
  expect([0, setupAccount().uid]).not.toContain(uid);
  expect((await stat(server.host)).uid).toBe(uid);
});

test.runIf(IS_ROOT)("a user without a name is told what PostgreSQL needs", async () => {
  const installation = await install("a+rX");
  const directory = await scratchFolder();
  const user = { uid: 54_321, gid: 54_321 };
  await chown(directory, user.uid, user.gid);

  await expect(startInHost(directory, { installation, ...user }).started()).rejects.toThrow(
    /user 54321, who has no entry in \/etc\/passwd/,
  );
});
