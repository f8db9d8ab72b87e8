import { Plan_VersionOrder } from "../../../client/index.js";
import { SQL, stemOf } from "../../../client/migration-files/languages.js";
import { CommandError, messageOf } from "../../errors.js";
import type { Convention, Entry } from "../convention.js";
import type { Folder } from "../folder.js";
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

/** A breakpoint ends a statement that has no semicolon, and to MySQL it is no comment. */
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
  const ordered = entries.toSorted((a, b) => Number(a.version) - Number(b.version));
  let previous = { path: "", position: -1 };

  for (const { path } of ordered) {
    const position = tags.indexOf(stemOf(path, SQL));

    if (position < 0) {
      throw new CommandError(
        `${path} is not in ${JOURNAL}, so Drizzle does not run it. ` +
          "Add it there, or pass over it with --ignore.",
      );
    }
    if (position < previous.position) {
      throw new CommandError(
        `${JOURNAL} has ${path} before ${previous.path}. Renumber them in that order.`,
      );
    }
    previous = { path, position };
  }
}

function readTags(folder: Folder): unknown[] {
  try {
    const journal: { entries: { tag: unknown }[] } = JSON.parse(folder.readSettings(JOURNAL));
    return journal.entries.map(({ tag }) => tag);
  } catch (error) {
    throw new CommandError(`${JOURNAL} is not a journal of Drizzle's: ${messageOf(error)}`);
  }
}
