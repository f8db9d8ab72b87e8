const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];

/** A longer line goes on in the next row, so that no row is costly to lay out. */
const ROW_BYTES = 132;

/** For each row, the offset of its first byte and the number of its line. */
export interface Rows {
  readonly starts: readonly number[];
  readonly lines: readonly number[];
}

export interface Range {
  readonly start: number;
  readonly end: number;
  readonly line: number;
}

/** LF, CRLF and a lone CR each end a line, as they do for the server. */
export function splitRows(content: Uint8Array): Rows {
  const hasMark = BYTE_ORDER_MARK.every((byte, index) => content[index] === byte);
  let start = hasMark ? BYTE_ORDER_MARK.length : 0;
  let line = 1;
  const starts = [start];
  const lines = [line];

  for (let at = start + 1; at < content.length; at++) {
    const byte = content[at] ?? 0;
    const previous = content[at - 1];
    const beginsLine =
      previous === LINE_FEED || (previous === CARRIAGE_RETURN && byte !== LINE_FEED);
    if (!beginsLine && (at - start < ROW_BYTES || !canBeginRow(byte))) continue;

    if (beginsLine) line++;
    start = at;
    starts.push(start);
    lines.push(line);
  }
  return { starts, lines };
}

function canBeginRow(byte: number): boolean {
  const isInsideCharacter = (byte & 0xc0) === 0x80;
  return !isInsideCharacter && byte !== LINE_FEED && byte !== CARRIAGE_RETURN;
}

/** The row of a statement that holds its `line`. Undefined if the content is cut before it. */
export function findRow(content: Uint8Array, rows: Rows, range: Range): number | undefined {
  if (range.start >= content.length) return undefined;

  const first = rows.starts.findLastIndex((start) => start <= range.start);
  return Math.max(first, rows.lines.indexOf(range.line), 0);
}

/** A row's text before, within and after a range. */
export function readRow(content: Uint8Array, rows: Rows, row: number, range?: Range): string[] {
  const start = rows.starts[row] ?? 0;
  const end = rows.starts[row + 1] ?? content.length;
  const clamp = (offset = end): number => Math.min(Math.max(offset, start), end);
  const cuts = [start, clamp(range?.start), clamp(range?.end), end];
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

  return cuts
    .slice(1)
    .map((cut, index) => decoder.decode(content.subarray(cuts[index], cut)).replace(/[\r\n]/g, ""));
}
