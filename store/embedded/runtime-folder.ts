import { execFile } from "node:child_process";
import * as fs from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { promisify } from "node:util";
import { setupAccount } from "./account.js";
import type { Distribution } from "./distribution.js";
import {
  createTemporaryFolder,
  findByPrefix,
  removeFolder,
  temporaryParents,
} from "./temporary-folder.js";

const READ_AND_RUN_BY_ALL = 0o755;
const REFRESH_INTERVAL_MS = 60 * 60 * 1000;

/**
 * What one run of the server needs besides its data: its socket and a view of the programs. The
 * package itself may be read-only, lack its symbolic links, be out of the server's reach, or be
 * replaced by an upgrade while the server runs.
 */
export interface RuntimeFolder {
  path: string;
  initdb: string;
  postgres: string;
  remove(): Promise<void>;
}

/** Also removes the folders of earlier runs, so no process of `clusterName` may be alive. */
export async function createRuntimeFolder(
  distribution: Distribution,
  clusterName: string,
): Promise<RuntimeFolder> {
  const prefix = `${clusterName}-`;
  await removeEarlierFolders(prefix);

  const path = await createTemporaryFolder(prefix, (folder) => stage(distribution, folder));

  // Systems delete temporary files that look unused, and PostgreSQL loads some only on demand.
  const refresh = setInterval(() => markAsUsed(join(path, "native")), REFRESH_INTERVAL_MS).unref();

  return {
    path,
    initdb: programPath(path, "initdb"),
    postgres: programPath(path, "postgres"),
    async remove(): Promise<void> {
      clearInterval(refresh);
      await removeFolder(path);
    },
  };
}

function programPath(folder: string, name: string): string {
  return join(folder, "native", "bin", name);
}

async function removeEarlierFolders(prefix: string): Promise<void> {
  for (const parent of temporaryParents()) {
    for (const folder of await findByPrefix(parent, prefix)) {
      const status = await fs.lstat(folder).catch(() => undefined);
      if (status && status.uid === process.geteuid?.()) await removeFolder(folder);
    }
  }
}

async function stage(distribution: Distribution, folder: string): Promise<void> {
  await fs.chmod(folder, READ_AND_RUN_BY_ALL);
  await mirror(join(distribution.root, "native"), join(folder, "native"));

  for (const { source, target } of distribution.links) {
    await fs.rm(join(folder, target), { force: true });
    await fs.symlink(relative(dirname(target), source), join(folder, target));
  }

  // Finds out about a noexec mount, a private TMPDIR or a missing system library.
  const options = { ...setupAccount(), cwd: "/", env: {} };
  await promisify(execFile)(programPath(folder, "postgres"), ["--version"], options);
}

async function mirror(source: string, target: string): Promise<void> {
  const status = await fs.stat(source);

  if (status.isDirectory()) {
    await fs.mkdir(target);
    await fs.chmod(target, READ_AND_RUN_BY_ALL);
    for (const entry of await fs.readdir(source, { withFileTypes: true })) {
      if (!entry.isSymbolicLink()) await mirror(join(source, entry.name), join(target, entry.name));
    }
    return;
  }

  // A hard link shares the package's mode, so it will do only where that needs no change.
  const needed = dirname(source).endsWith("/bin") ? 0o005 : 0o004;
  if ((status.mode & needed) === needed && (await tryLink(source, target))) return;

  await fs.copyFile(source, target, fs.constants.COPYFILE_FICLONE);
  await fs.chmod(target, READ_AND_RUN_BY_ALL);
}

function tryLink(source: string, target: string): Promise<boolean> {
  return fs.link(source, target).then(
    () => true,
    () => false,
  );
}

/** Best effort: a failure here is no reason to disturb a server that is running. */
async function markAsUsed(folder: string): Promise<void> {
  const names = await fs.readdir(folder, { recursive: true }).catch(() => []);

  await Promise.allSettled(
    names.map(async (name) => {
      const path = join(folder, name);
      await fs.lutimes(path, new Date(), (await fs.lstat(path)).mtime);
    }),
  );
}
