import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { Convention } from "./convention.js";

const STEM = /^([^/]+)\/migration$/i;
const LOCK_FILE = "migration_lock.toml";

/** Prisma takes any folder name, but only its lock file tells `init/` from somebody's `drafts/`. */
export const prisma: Convention = {
  example: "20240101120000_name/migration",
  versionOrder: Plan_VersionOrder.TEXT,
  namesDirection: true,

  identify(stem, folder) {
    const version = STEM.exec(stem)?.[1];
    return version && (/^\d/.test(version) || folder.has(LOCK_FILE)) ? { version } : undefined;
  },
};
