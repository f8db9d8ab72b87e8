import type { Account } from "./account.js";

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
