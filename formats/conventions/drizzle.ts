import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { type Folder, readSettings } from "../folder.js";
import { FormatError } from "../format-error.js";
import { SQL, stemOf } from "../languages.js";
import { compareVersions } from "../version.js";
import type { Convention, Entry } from "./convention.js";
import { identifyByNumber } from "./numbered.js";

const JOURNAL = "meta/_journal.json";
const BREAKPOINT = "--> statement-breakpoint";

/** Numbered files, of which Drizzle runs those in its journal, in the journal's order. */
export const drizzle: Convention = {
  example: "0001_name",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: true,
  identify: (stem, folder) =>
    folder.language.isSql && folder.has(JOURNAL) ? identifyByNumber(stem) : undefined,
  check: checkJournal,
};

/**
 * Removes the breakpoints, which MySQL would not read as comments. A breakpoint ends a statement, so
 * it leaves a semicolon where there was none.
 */
export function withoutBreakpoints(text: string): string {
  const parts = text.split(BREAKPOINT);

  return parts
    .map((part, index) =>
      index === parts.length - 1 || part.trimEnd().endsWith(";") ? part : `${part};`,
    )
    .join("");
}

function checkJournal(entries: Entry[], folder: Folder): void {
  const tags = readTags(folder);
  const ordered = entries.toSorted((a, b) =>
    compareVersions(a.version, b.version, drizzle.versionOrder),
  );
  let previous = { path: "", position: -1 };

  for (const { path } of ordered) {
    const position = tags.indexOf(stemOf(path, SQL));

    if (position < 0) {
      throw new FormatError(
        "layout",
        `${path} is not in ${JOURNAL}, so Drizzle does not run it. ` +
          "Add it there, or leave it out with --ignore.",
      );
    }
    if (position < previous.position) {
      throw new FormatError(
        "layout",
        `${JOURNAL} has ${path} before ${previous.path}. Renumber them in that order.`,
      );
    }
    previous = { path, position };
  }
}

function readTags(folder: Folder): unknown[] {
  try {
    const journal: { entries: { tag: unknown }[] } = JSON.parse(readSettings(folder, JOURNAL));
    return journal.entries.map(({ tag }) => tag);
  } catch (error) {
    const problem = error instanceof Error ? error.message : String(error);
    throw new FormatError("layout", `${JOURNAL} is not a Drizzle journal: ${problem}`, {
      cause: error,
    });
  }
}
