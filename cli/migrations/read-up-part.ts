import { CommandError } from "../errors.js";
import type { Convention } from "./convention.js";
import { withoutBreakpoints } from "./conventions/drizzle.js";
import { soundsLikeDownFile } from "./down-files.js";
import { stemOf } from "./file-type.js";
import { checkSize, type Folder } from "./folder.js";
import { withoutDownHeading } from "./headings.js";
import { splitLines } from "./lines.js";
import { FLYWAY_PLACEHOLDER, fillLine, type Placeholders } from "./placeholders.js";
import { readSections } from "./sections.js";

/** It goes after the last line, so that no other line moves. */
const NO_TRANSACTION = "\n-- rollwright:no-transaction\n";

interface Source {
  folder: Folder;
  convention: Convention;
  encoding: string | undefined;
  placeholders: Placeholders;
}

/** What is to run of a file. Its checksum goes into histories, so the same file must always give the same text. */
export function readUpPart(path: string, source: Source): Buffer {
  const { folder, convention, placeholders } = source;
  const settings = convention.settingsOf?.(path, folder) ?? {};
  const original = folder.read(path, settings.encoding ?? source.encoding).toString();

  const sections = readSections(path, original, placeholders);
  let text = sections?.text ?? original;

  if (!sections && !convention.namesDirection) {
    refuseDoubtfulName(path);
    text = withoutDownHeading(path, text);
  }
  if (settings.hasPlaceholders) text = fillPlaceholders(path, text, placeholders);
  if (settings.noTransaction || sections?.noTransaction) text += NO_TRANSACTION;

  const content = Buffer.from(withoutBreakpoints(text));
  checkSize(path, content.length);
  return content;
}

function refuseDoubtfulName(path: string): void {
  if (!soundsLikeDownFile(stemOf(path) ?? path)) return;

  throw new CommandError(
    `${path} is named as if it undid a migration. If it should run, rename it or begin it with ` +
      'the line "-- migrate:up". If not, pass over it with --ignore.',
  );
}

function fillPlaceholders(path: string, text: string, values: Placeholders): string {
  if (text.search(FLYWAY_PLACEHOLDER) < 0) return text;

  return splitLines(text)
    .map((line, index) => fillLine(line, `${path}, line ${index + 1}`, FLYWAY_PLACEHOLDER, values))
    .join("");
}
