import { Plan_VersionOrder } from "../../../client/index.js";
import type { Convention, Identity } from "../convention.js";

const DATE = /(?:19|20)\d\d[-_]\d\d[-_]\d\d(?:[-_]\d{6})?/;
const NUMBER = /\d+(?:\.\d+)*/;
const STEM = new RegExp(`^(${DATE.source}|${NUMBER.source})(?:[-_. ][^/]*)?$`);

/** `0001_name` at the top of the folder, as goose, dbmate, sql-migrate, Atlas and many people write. */
export const numbered: Convention = {
  example: "0001_name",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: false,
  identify: (stem) => (/\.up$/i.test(stem) ? undefined : identifyByNumber(stem)),
};

export function identifyByNumber(stem: string): Identity | undefined {
  const version = STEM.exec(stem)?.[1];
  return version === undefined ? undefined : { version };
}
