import { ScriptError } from "../../../runner/script.js";
import { BACKSLASH, byteAt, CARRIAGE_RETURN, DOT, isBlank, LINE_FEED } from "../../split/bytes.js";
import type { PostgresStatement } from "../statement.js";
import type { Scanner } from "./scanner.js";
import type { Tokens } from "./tokens.js";

type CopyData = NonNullable<PostgresStatement["copyData"]>;

export function copiesFromScript(tokens: Tokens): boolean {
  if (!tokens.is(0, "copy")) return false;

  // The server takes either word to mean the client.
  const from = tokens.find(0, "from");
  return from !== -1 && tokens.isAny(from + 1, "stdin", "stdout");
}

/** Reads the rows that start on the line after a COPY, and moves the scanner past their end. */
export async function readCopyData(scanner: Scanner): Promise<CopyData> {
  const { content } = scanner;
  const start = startOfNextLine(content, scanner.position);
  await skipRestOfLine(scanner, start);

  const line = scanner.lines.lineAt(start);
  scanner.position = start;

  while (scanner.position < content.length) {
    const row = scanner.position;
    scanner.position = startOfNextLine(content, row);
    if (endsData(content, row)) return { start, end: row, line };

    if (scanner.position >= scanner.limit) await scanner.yieldTurn();
  }
  return { start, end: content.length, line };
}

/** psql would run what shares the COPY's line after the rows, out of written order. */
async function skipRestOfLine(scanner: Scanner, end: number): Promise<void> {
  const { content } = scanner;
  const line = scanner.lines.lineAt(scanner.position);

  for (;;) {
    while (scanner.position < end && isBlank(byteAt(content, scanner.position))) scanner.position++;
    if (scanner.position >= end) return;

    let token = scanner.next();
    for (; token === "pause"; token = scanner.next()) await scanner.yieldTurn();

    const harmless = token === "line comment" || token === "block comment" || token === "semicolon";
    if (!harmless || scanner.position > end) {
      throw new ScriptError(
        "text follows COPY … FROM stdin on its line: start the rows on the next line (after LF or CRLF), and put other statements after the closing \\.",
        line,
      );
    }
  }
}

function startOfNextLine(content: Buffer, from: number): number {
  const lineFeed = content.indexOf(LINE_FEED, from);
  return lineFeed === -1 ? content.length : lineFeed + 1;
}

function endsData(content: Buffer, row: number): boolean {
  if (content[row] !== BACKSLASH || byteAt(content, row + 1) !== DOT) return false;

  const end = byteAt(content, row + 2) === CARRIAGE_RETURN ? row + 3 : row + 2;
  return end === content.length || content[end] === LINE_FEED;
}
