/** A day has several migrations, so the time or counter after a date is part of the version. */
const DATE = /(?:19|20)\d\d(?:[-_]\d\d[-_]\d\d(?:[-_.]\d+)*|[01]\d[0-3]\d(?:[-_]\d{2,})+)/;
const NUMBER = /\d+(?:\.\d+)*/;
const NUMBERED = new RegExp(`^(${DATE.source}|${NUMBER.source})(?:[-_. ][^/]*)?$`);
const FLYWAY = /^V(\d+(?:[._]\d+)*)(?:__|$)/;

/** Of `0001_name` and the like, in no subfolder. A stem is a path without its extension. */
export function numberedVersion(stem: string): string | undefined {
  return NUMBERED.exec(stem)?.[1];
}

/** Of a name such as `V1_2__name`, without its folder and its extension. */
export function flywayVersion(name: string): string | undefined {
  return FLYWAY.exec(name)?.[1]?.replaceAll("_", ".");
}
