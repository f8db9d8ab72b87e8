import { posix } from "node:path";
import { Plan_VersionOrder } from "../../../client/index.js";
import type { Convention } from "../convention.js";

const STEM = /^(\d[^/]*)\/up$/i;
const NO_TRANSACTION = /^[ \t]*["']?run_in_transaction["']?[ \t]*=[ \t]*false\b/m;

export const diesel: Convention = {
  example: "2024-01-01-120000_name/up",
  versionOrder: Plan_VersionOrder.TEXT,
  namesDirection: true,

  identify(stem) {
    const version = STEM.exec(stem)?.[1];
    return version ? { version } : undefined;
  },

  settingsOf(path, folder) {
    const metadata = folder.readSettings(`${posix.dirname(path)}/metadata.toml`);
    return { noTransaction: NO_TRANSACTION.test(metadata) };
  },
};
