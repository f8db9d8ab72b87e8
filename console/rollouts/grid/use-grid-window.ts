import {
  defaultRangeExtractor,
  type Range,
  useVirtualizer,
  type VirtualItem,
} from "@tanstack/react-virtual";
import { type CSSProperties, type RefObject, useCallback, useEffect, useEffectEvent } from "react";
import type { Grid, Position } from "./lay-out-grid.js";

const ROW_HEIGHT = 30;
const CHARACTER_WIDTH = 7.6;
const COLUMN = { least: 40, most: 140, padding: 14 };
const NAMES = { least: 160, most: 340, padding: 40, shareOfWindow: 0.45 };

interface GridWindow {
  rows: VirtualItem[];
  columns: VirtualItem[];
  /** The whole grid's size, and the variables that its style sheet needs. */
  style: CSSProperties;
  scrollTo(position: Position): void;
}

function widthFor(labels: string[], { least, most, padding }: typeof COLUMN): number {
  const longest = labels.reduce((length, label) => Math.max(length, label.length), 0);
  return Math.round(Math.min(most, Math.max(least, longest * CHARACTER_WIDTH + padding)));
}

/** The cursor's cell stays in the document when out of view, since a screen reader is on it. */
function useRangeWith(index: number): (range: Range) => number[] {
  return useCallback(
    (range) => [...new Set([...defaultRangeExtractor(range), index])].sort((a, b) => a - b),
    [index],
  );
}

/** The rows and columns worth drawing. */
export function useGridWindow(
  scroller: RefObject<HTMLElement | null>,
  grid: Grid,
  cursor: Position,
): GridWindow {
  const names = grid.rows.map((row) => row.label + row.stage);
  const namesWidth = Math.min(widthFor(names, NAMES), Math.round(innerWidth * NAMES.shareOfWindow));
  const versions = grid.columns.map((column) => column.label);
  const columnWidth = widthFor(versions, COLUMN);

  const rows = useVirtualizer({
    count: grid.rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    rangeExtractor: useRangeWith(cursor.row),
    paddingStart: ROW_HEIGHT,
    scrollPaddingStart: ROW_HEIGHT,
    overscan: 4,
  });
  const columns = useVirtualizer({
    horizontal: true,
    count: grid.columns.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => columnWidth,
    rangeExtractor: useRangeWith(cursor.column),
    paddingStart: namesWidth,
    scrollPaddingStart: namesWidth,
    overscan: 2,
  });

  useEffect(() => {
    if (columnWidth > 0) columns.measure();
  }, [columns, columnWidth]);

  // The details open beside the grid and narrow it, which must not hide the cell that opened them.
  const width = columns.scrollRect?.width;
  const keepCursorInView = useEffectEvent(() => scrollTo(cursor));
  useEffect(() => {
    if (width) keepCursorInView();
  }, [width]);

  function scrollTo({ row, column }: Position): void {
    const [top] = rows.getOffsetForIndex(row) ?? [];
    const [left] = columns.getOffsetForIndex(column) ?? [];
    scroller.current?.scrollTo({ top, left });
  }

  return {
    rows: rows.getVirtualItems(),
    columns: columns.getVirtualItems(),
    style: {
      width: columns.getTotalSize(),
      height: rows.getTotalSize(),
      "--row-height": `${ROW_HEIGHT}px`,
      "--names-width": `${namesWidth}px`,
      "--column-width": `${columnWidth}px`,
    } as CSSProperties,
    scrollTo,
  };
}
