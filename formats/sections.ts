// Cuts the down part out of a SQL file that holds both directions.

import { lineAt } from "./decode.js";
import { FormatError } from "./format-error.js";
import {
  asksForNoTransaction,
  headingPattern,
  MAY_HAVE_MARKER,
  MISPLACED_DOWN,
  markerOf,
} from "./markers.js";
import { fillLine, GOOSE_VARIABLE, type Placeholders } from "./placeholders.js";

const UP_HEADING = headingPattern("up|upgrade");
const DOWN_HEADING = headingPattern("down|downgrade|rollback|undo");
const RULE_OR_BLANK = /^[-=*#\s]*/;
const COMMENT = /--[^\r\n]*|^[ \t]*#[^\r\n]*|\/\*(?!M?!)[\s\S]*?(?:\*\/|$(?![\s\S]))/gm;

interface UpPart {
  text: string;
  noTransaction: boolean;
}

/**
 * The "up" sections, each line where it was, or undefined if the file has no sections. Nothing
 * after the last of them is kept, so that a down section there has no bearing on the checksum.
 */
export function readSections(path: string, text: string, values: Placeholders): UpPart | undefined {
  if (!MAY_HAVE_MARKER.test(text)) return undefined;

  const lines = splitLines(text);
  const markers = lines.map(markerOf);
  checkMarkers(path, lines, markers);
  if (!markers.some((marker) => marker === "up" || marker === "divider")) return undefined;

  const kept: string[] = [];
  const state = { isUp: true, hasVariables: false, noTransaction: false, statementStart: 0 };

  for (const [index, line] of lines.entries()) {
    const marker = markers[index];

    if (!marker && state.isUp) {
      const where = `${path}, line ${index + 1}`;
      kept.push(state.hasVariables ? fillLine(line, where, GOOSE_VARIABLE, values) : line);
      continue;
    }

    // These markers end a statement even if it has no semicolon.
    const isBoundary = marker === "up" || (marker === "statement-end" && state.isUp);
    const terminator = isBoundary && isUnfinished(kept.slice(state.statementStart)) ? ";" : "";
    if (isBoundary) state.statementStart = index + 1;
    kept.push(terminator + line.slice(line.search(/[\r\n]|$/)));

    if (marker === "up") state.isUp = true;
    if (marker === "down" || marker === "divider") state.isUp = false;
    if (marker === "variables-on") state.hasVariables = true;
    if (marker === "variables-off") state.hasVariables = false;
    if (marker && asksForNoTransaction(line, marker)) state.noTransaction = true;
  }

  return { text: `${kept.join("").trimEnd()}\n`, noTransaction: state.noTransaction };
}

function isUnfinished(lines: string[]): boolean {
  const code = maskComments(lines.join("")).trimEnd();
  return code !== "" && !code.endsWith(";");
}

function checkMarkers(path: string, lines: string[], markers: (string | undefined)[]): void {
  function refuse(index: number, problem: string): never {
    throw new FormatError("directive", `${path}, line ${index + 1}, ${problem}`);
  }

  const unknown = markers.indexOf("unknown");
  if (unknown >= 0)
    refuse(unknown, `has an unknown marker: ${lines[unknown]?.trim()}. Correct it.`);

  const misplaced = lines.findIndex((line, index) => !markers[index] && MISPLACED_DOWN.test(line));
  if (misplaced >= 0)
    refuse(misplaced, 'has a "down" marker after a statement. Give it its own line.');

  const first = markers.findIndex((marker) => marker === "up" || marker === "down");
  if (first < 0) return;

  if (!markers.includes("up"))
    refuse(first, 'begins a "down" section, but no line marks an "up" section. Add one.');
  if (/\S/.test(maskComments(lines.slice(0, first).join("")))) {
    refuse(
      first,
      "begins the first section, but statements stand before it. Move them into a section.",
    );
  }
}

/**
 * Leaves out what stands under a plain comment such as `-- Down Migration`, which node-pg-migrate
 * and many home-made runners take for a marker. Where it may be only a remark, the file is refused.
 */
export function withoutDownHeading(path: string, text: string): string {
  const headings = [...text.matchAll(DOWN_HEADING)];
  if (headings.length === 0) return text;

  const code = maskComments(text);
  const firstCode = code.search(/\S/);
  const lastCode = code.trimEnd().length;
  const up = text.search(UP_HEADING);

  for (const { 0: written, index } of headings) {
    const isDown = /down/i.test(written);
    const followsCode = firstCode >= 0 && firstCode < index;
    const isLastSection = text.slice(index).search(UP_HEADING) < 0;

    if (isDown && followsCode && up >= 0 && isLastSection && !isInBlockComment(text, index)) {
      return `${text.slice(0, index).trimEnd()}\n`;
    }

    const end = index + written.length;
    const next = end + (RULE_OR_BLANK.exec(text.slice(end))?.[0].length ?? 0);
    const headsCode = /\S/.test(code.charAt(next));

    if (index < lastCode && (headsCode || (isDown && (followsCode || up >= 0)))) {
      const line = lineAt(text, index);
      throw new FormatError(
        "downSection",
        `${path}, line ${line}, has statements under "${written.trim()}", which may undo the change. ` +
          'Mark its parts with "-- migrate:up" and, if it has one, "-- migrate:down".',
      );
    }
  }

  return text;
}

function isInBlockComment(text: string, index: number): boolean {
  const probe = `${text.slice(0, index)}x`;
  return !maskComments(probe).endsWith("x");
}

/** Each line with its own ending, so that joining them gives the text back. */
export function splitLines(text: string): string[] {
  return text.split(/(?<=\n|\r(?!\n))/);
}

/** Blanks comments and keeps offsets. It knows no quotes, so it is for judging text, never for running it. */
function maskComments(text: string): string {
  return text.replace(COMMENT, (comment) => comment.replace(/[^\r\n]/g, " "));
}
