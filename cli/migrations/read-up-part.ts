import { soundsLikeDownFile } from "../../client/migration-files/down-files.js";
import { findDownSection } from "../../client/migration-files/down-sections.js";
import { type Language, stemOf } from "../../client/migration-files/languages.js";
import { CommandError } from "../errors.js";
import type { Convention, FileSettings } from "./convention.js";
import { withoutBreakpoints } from "./conventions/drizzle.js";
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
  const { folder, convention } = source;
  const settings = convention.settingsOf?.(path, folder) ?? {};
  const original = folder.read(path, settings.encoding ?? source.encoding);

  const content = folder.language.isSql
    ? Buffer.from(sqlUpPart(path, original.toString(), settings, source))
    : wholeFile(path, original, source);

  checkSize(path, content.length);
  return content;
}

/** Only SQL has sections, placeholders and directives. Other languages are sent as they are. */
function wholeFile(path: string, content: Buffer, { folder, convention }: Source): Buffer {
  if (!convention.namesDirection) refuseDoubtfulName(path, folder.language);

  const line = findDownSection(content.toString(), folder.language);
  if (line === undefined) return content;

  throw new CommandError(
    `${path}, line ${line}, looks like the start of a "down" section, but the whole file would run. ` +
      "Move that part to a file of its own, or reword the comment.",
  );
}

function sqlUpPart(path: string, original: string, settings: FileSettings, source: Source): string {
  const { folder, convention, placeholders } = source;
  const sections = readSections(path, original, placeholders);
  let text = sections?.text ?? original;

  if (!sections && !convention.namesDirection) {
    refuseDoubtfulName(path, folder.language);
    text = withoutDownHeading(path, text);
  }
  if (settings.hasPlaceholders) text = fillPlaceholders(path, text, placeholders);
  if (settings.noTransaction || sections?.noTransaction) text += NO_TRANSACTION;

  return withoutBreakpoints(text);
}

function refuseDoubtfulName(path: string, language: Language): void {
  if (!soundsLikeDownFile(stemOf(path, language) ?? path)) return;

  const orMark = language.isSql ? ' or begin it with the line "-- migrate:up"' : "";
  throw new CommandError(
    `${path} is named as if it undid a migration. If it should run, rename it${orMark}. ` +
      "If not, pass over it with --ignore.",
  );
}

function fillPlaceholders(path: string, text: string, values: Placeholders): string {
  if (text.search(FLYWAY_PLACEHOLDER) < 0) return text;

  return splitLines(text)
    .map((line, index) => fillLine(line, `${path}, line ${index + 1}`, FLYWAY_PLACEHOLDER, values))
    .join("");
}
