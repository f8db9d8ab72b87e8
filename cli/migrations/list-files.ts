import { readdirSync, realpathSync, statSync } from "node:fs";
import { basename, join } from "node:path";

type Matcher = (path: string) => boolean;

/** The paths of the files under `root`, relative and with `/`. Hidden ones are passed over. */
export async function listFiles(root: string, ignore: string[]): Promise<string[]> {
  const isIgnored = await createMatcher(ignore);

  function walk(prefix: string, ancestors: string[]): string[] {
    const folder = realpathSync(join(root, prefix));
    if (ancestors.includes(folder)) return [];

    return readdirSync(folder).flatMap((name) => {
      const path = prefix + name;
      if (name.startsWith(".") || name === "node_modules" || isIgnored(path)) return [];

      // A broken link stays in the list: if it is a migration, its absence must not go unnoticed.
      const isFolder = statSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory();
      return isFolder ? walk(`${path}/`, [...ancestors, folder]) : [path];
    });
  }

  return walk("", []).sort();
}

/** As in .gitignore, a pattern may name a folder, and one with no slash matches at any depth. */
async function createMatcher(patterns: string[]): Promise<Matcher> {
  if (patterns.length === 0) return () => false;

  const { default: picomatch } = await import("picomatch");
  const matches = picomatch(
    patterns.map((pattern) => pattern.replace(/(?<=.)\/$/, "")),
    { nonegate: true },
  );

  return (path) => matches(path) || matches(basename(path));
}
