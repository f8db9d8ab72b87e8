import {
  asksForNoTransaction,
  MAY_HAVE_MARKER,
  MISPLACED_DOWN,
  markerOf,
} from "../../client/migration-files/section-markers.js";
import { CommandError } from "../errors.js";
import { hasCode, maskComments, splitLines } from "./lines.js";
import { fillLine, GOOSE_VARIABLE, type Placeholders } from "./placeholders.js";

export interface UpPart {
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
    throw new CommandError(`${path}, line ${index + 1}, ${problem}`);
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
  if (hasCode(lines.slice(0, first))) {
    refuse(
      first,
      "begins the first section, but statements stand before it. Move them into a section.",
    );
  }
}
