import { Plan_VersionOrder } from "../../../client/index.js";
import { numberedVersion } from "../../../client/migration-files/versions.js";
import type { Convention, Identity } from "../convention.js";

/** `0001_name` at the top of the folder, as goose, dbmate, sql-migrate, Atlas and many people write. */
export const numbered: Convention = {
  example: "0001_name",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: false,
  identify: (stem) => (/\.up$/i.test(stem) ? undefined : identifyByNumber(stem)),
};

export function identifyByNumber(stem: string): Identity | undefined {
  const version = numberedVersion(stem);
  return version === undefined ? undefined : { version };
}
