import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { EmbeddedPostgresError, reasonOf, USE_OWN_SERVER } from "./errors.js";

/**
 * Short, because a socket's whole path must fit in 103 bytes on macOS and 107 on Linux. Plain,
 * because initdb passes its own path through a shell and PostgreSQL splits socket paths at commas.
 */
const USABLE_PARENT = /^\/[\w./-]{1,32}$/;

/** A process that was left behind may still be writing into a folder that is being removed. */
const REMOVE_RETRIES = 10;

export function temporaryParents(): string[] {
  return [...new Set([tmpdir(), "/tmp", "/var/tmp"])].filter((path) => USABLE_PARENT.test(path));
}

/** A new folder with a short, plain path, in the first place where `prepare` succeeds. */
export async function createTemporaryFolder(
  prefix: string,
  prepare: (folder: string) => Promise<void>,
): Promise<string> {
  const failures: string[] = [];

  for (const parent of temporaryParents()) {
    let folder: string | undefined;
    try {
      folder = await mkdtemp(join(parent, prefix));
      await prepare(folder);
      return folder;
    } catch (error) {
      failures.push(`  ${parent}: ${reasonOf(error).trim()}`);
      if (folder) await removeFolder(folder);
    }
  }

  throw new EmbeddedPostgresError(
    `The embedded database could not run from any temporary folder:\n${failures.join("\n")}\n` +
      "It needs glibc on Linux, and a TMPDIR with a short path where programs may be written " +
      `and run. ${USE_OWN_SERVER}`,
  );
}

export async function removeFolder(folder: string): Promise<void> {
  await rm(folder, { recursive: true, force: true, maxRetries: REMOVE_RETRIES });
}

/** Paths in `parent` whose names start with `prefix`; none if it cannot be listed. */
export async function findByPrefix(parent: string, prefix: string): Promise<string[]> {
  const names = await readdir(parent).catch(() => []);

  return names.filter((name) => name.startsWith(prefix)).map((name) => join(parent, name));
}
