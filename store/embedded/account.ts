import { randomInt } from "node:crypto";
import { lchown, readdir, stat } from "node:fs/promises";
import { userInfo } from "node:os";
import { join } from "node:path";
import { EmbeddedPostgresError, USE_OWN_SERVER } from "./errors.js";

/** Whom a program runs as. Undefined means ourselves, which PostgreSQL allows unless we are root. */
export type Account = { uid: number; gid: number } | undefined;

// macOS numbers it -2, which Node cannot switch to; its `daemon` account serves instead.
const NOBODY = process.platform === "darwin" ? 1 : 65_534;

/** Above login accounts, below systemd's dynamic users, and mapped in rootless containers. */
const UNASSIGNED_IDS = { first: 60_706, last: 61_183 };

function isRoot(): boolean {
  return process.geteuid?.() === 0;
}

/** initdb insists on an account that has a name, and `nobody` is the one every system has. */
export function setupAccount(): Account {
  return isRoot() ? { uid: NOBODY, gid: NOBODY } : undefined;
}

/** Containers often run under an id that the system has no name for. */
export function requireNamedUser(): void {
  if (isRoot()) return;

  try {
    userInfo();
  } catch (cause) {
    throw new EmbeddedPostgresError(
      `PostgreSQL cannot create its data as user ${process.geteuid?.()}, who has no entry in ` +
        `/etc/passwd. Add one, or run as a user who has one. ${USE_OWN_SERVER}`,
      { cause },
    );
  }
}

/**
 * The account that serves `dataDirectory`: its owner. Data that belongs to root (restored from a
 * backup) or to `nobody` (fresh from initdb) first moves to an id drawn for it, because any other
 * service running as `nobody` could read it.
 */
export async function claimServerAccount(dataDirectory: string): Promise<Account> {
  if (!isRoot()) return undefined;

  const { uid, gid } = await stat(dataDirectory);
  if (uid !== 0 && uid !== NOBODY) return { uid, gid };

  const id = randomInt(UNASSIGNED_IDS.first, UNASSIGNED_IDS.last + 1);
  const account = { uid: id, gid: id };
  await handOverTree(dataDirectory, account);

  return account;
}

export async function handOver(path: string, account: Account): Promise<void> {
  if (account) await lchown(path, account.uid, account.gid);
}

/** Follows no link, and does the folder last so that an interrupted pass is repeated. */
async function handOverTree(folder: string, account: Account): Promise<void> {
  const entries = await readdir(folder, { withFileTypes: true });

  await Promise.all(
    entries.map((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? handOverTree(path, account) : handOver(path, account);
    }),
  );
  await handOver(folder, account);
}

interface ProgramOptions {
  cwd: string;
  env: NodeJS.ProcessEnv;
  uid?: number;
  gid?: number;
}

/**
 * How to run one of PostgreSQL's programs on `dataDirectory`. None of our environment is passed on.
 *
 * Another account may be barred from the folders above the data, as it is from root's home. A child
 * enters its working directory before it gives up root, and /proc/self/cwd leads there without
 * passing through those folders, so no permission has to be loosened.
 */
export function programOptions(dataDirectory: string, account: Account): ProgramOptions {
  const bypassParents = account !== undefined && process.platform === "linux";

  return {
    ...account,
    cwd: dataDirectory,
    env: { PGDATA: bypassParents ? "/proc/self/cwd" : dataDirectory, LC_ALL: "C", TZ: "UTC" },
  };
}
