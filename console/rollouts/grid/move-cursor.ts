import type { KeyboardEvent } from "react";

const ROWS_PER_PAGE = 15;

export interface Position {
  row: number;
  column: number;
}

export function clamp({ row, column }: Position, last: Position): Position {
  return {
    row: Math.max(0, Math.min(row, last.row)),
    column: Math.max(0, Math.min(column, last.column)),
  };
}

/** Where a key leads, as in a spreadsheet. Undefined for a key that does not move. */
export function moveCursor(
  event: KeyboardEvent,
  from: Position,
  last: Position,
): Position | undefined {
  const toCorner = event.ctrlKey || event.metaKey;
  const moves: Record<string, Partial<Position>> = {
    ArrowUp: { row: from.row - 1 },
    ArrowDown: { row: from.row + 1 },
    ArrowLeft: { column: from.column - 1 },
    ArrowRight: { column: from.column + 1 },
    PageUp: { row: from.row - ROWS_PER_PAGE },
    PageDown: { row: from.row + ROWS_PER_PAGE },
    Home: toCorner ? { row: 0, column: 0 } : { column: 0 },
    End: toCorner ? last : { column: last.column },
  };
  const move = event.altKey ? undefined : moves[event.key];

  return move && clamp({ ...from, ...move }, last);
}
