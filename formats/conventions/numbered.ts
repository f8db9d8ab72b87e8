import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { Convention, Identity } from "./convention.js";

/** A day has several migrations, so the time or counter after a date is part of the version. */
const DATE = /(?:19|20)\d\d(?:[-_]\d\d[-_]\d\d(?:[-_.]\d+)*|[01]\d[0-3]\d(?:[-_]\d{2,})+)/;
const NUMBER = /\d+(?:\.\d+)*/;
const NUMBERED = new RegExp(`^(${DATE.source}|${NUMBER.source})(?:[-_. ][^/]*)?$`);

/** `0001_name` at the top of the folder, as goose, dbmate, sql-migrate, Atlas and many people write. */
export const numbered: Convention = {
  example: "0001_name",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: false,
  identify: (stem) => (/\.up$/i.test(stem) ? undefined : identifyByNumber(stem)),
};

export function identifyByNumber(stem: string): Identity | undefined {
  const version = NUMBERED.exec(stem)?.[1];
  return version === undefined ? undefined : { version };
}

/** golang-migrate never runs a numbered file without `.up`, so such a file does not fit here. */
export const golangMigrate: Convention = {
  example: "000001_name.up",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: true,
  identify: (stem) => (/\.up$/i.test(stem) ? identifyByNumber(stem) : undefined),
};
