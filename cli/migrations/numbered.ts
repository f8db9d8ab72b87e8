import { Plan_VersionOrder } from "../../client/index.js";
import type { Convention } from "./convention.js";

const DATE = /(?:19|20)\d\d[-_]\d\d[-_]\d\d(?:[-_]\d{6})?/;
const NUMBER = /\d+(?:\.\d+)*/;
const FILE_NAME = new RegExp(`^(${DATE.source}|${NUMBER.source})(?:[-_. ][^/]*)?\\.sql$`, "i");

/** `0001_name.sql` at the top of the folder. Drizzle's `meta/` holds no SQL, so it fits too. */
export const numbered: Convention = {
  example: "0001_name.sql",
  versionOrder: Plan_VersionOrder.NUMERIC,
  versionOf: (path) => FILE_NAME.exec(path)?.[1],
};
