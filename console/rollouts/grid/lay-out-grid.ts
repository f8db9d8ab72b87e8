import type { KeyboardEvent } from "react";
import { targetLabel } from "../../../client/names.js";
import { stageOf, type TaskStatus } from "../tasks.js";
import type { Cell } from "./task-mirror.js";

const ROWS_PER_PAGE = 15;

export interface Column {
  key: string;
  type: Cell["type"];
  /** Empty for a task with neither a version nor a file name. */
  label: string;
  path: string;
}

export interface Row {
  label: string;
  stage: string;
  /** By the key of their column. */
  cells: Map<string, Cell>;
}

export interface Grid {
  rows: Row[];
  columns: Column[];
}

/** Takes tasks in the server's order. Databases need not all get the same files. */
export function layOutGrid(cells: readonly Cell[]): Grid {
  const rows = new Map<string, Row>();
  const columns: Column[] = [];
  const known = new Set<string>();
  let previousKey: string | undefined;

  for (const cell of cells) {
    let row = rows.get(cell.target);
    if (!row) {
      row = { label: targetLabel(cell.target), stage: stageOf(cell.name), cells: new Map() };
      rows.set(cell.target, row);
      previousKey = undefined;
    }

    // Files with no version may share a name.
    let key = cell.version ? `version ${cell.version}` : `file ${cell.type} ${cell.path}`;
    while (row.cells.has(key)) key = `+${key}`;

    if (!known.has(key)) {
      const place = columns.findIndex((column) => column.key === previousKey) + 1;
      columns.splice(place, 0, {
        key,
        type: cell.type,
        label: cell.version || cell.path,
        path: cell.path,
      });
      known.add(key);
    }
    row.cells.set(key, cell);
    previousKey = key;
  }

  return { rows: [...rows.values()], columns };
}

/** Keeps the tasks that match, and the rows and columns that have one. */
export function filterGrid(grid: Grid, statuses: readonly TaskStatus[], search: string): Grid {
  const wanted = search.trim().toLowerCase();
  const named = grid.rows.filter((row) => row.label.toLowerCase().includes(wanted));
  if (statuses.length === 0) return { ...grid, rows: named };

  const rows = named
    .map((row) => {
      const matching = [...row.cells].filter(([, cell]) => statuses.includes(cell.status));
      return { ...row, cells: new Map(matching) };
    })
    .filter((row) => row.cells.size > 0);
  const columns = grid.columns.filter(({ key }) => rows.some((row) => row.cells.has(key)));

  return { rows, columns };
}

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
