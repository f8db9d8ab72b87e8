import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { readSettings } from "../folder.js";
import type { Convention } from "./convention.js";

const STEM = /^(\d[^/]*)\/up$/i;
const NO_TRANSACTION = /^[ \t]*["']?run_in_transaction["']?[ \t]*=[ \t]*false\b/m;

/** One folder per migration, with `up.sql` in it. Diesel runs the folders in text order. */
export const diesel: Convention = {
  example: "2024-01-01-120000_name/up",
  versionOrder: Plan_VersionOrder.TEXT,
  namesDirection: true,

  identify(stem) {
    const version = STEM.exec(stem)?.[1];
    return version ? { version } : undefined;
  },

  settingsOf(path, folder) {
    const metadata = readSettings(folder, path.replace(/[^/]*$/, "metadata.toml"));
    return { noTransaction: NO_TRANSACTION.test(metadata) };
  },
};
