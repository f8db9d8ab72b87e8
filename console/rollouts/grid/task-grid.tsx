// biome-ignore-all lint/a11y/useSemanticElements: a table cannot be virtualised in both directions.
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid keeps the focus, and names its active cell.

import {
  type KeyboardEvent,
  memo,
  type ReactNode,
  useEffect,
  useId,
  useRef,
  useState,
} from "react";
import { useTranslations } from "use-intl";
import { LOOKS } from "../../ui/status.js";
import { type TaskStatus, useTypeName } from "../tasks.js";
import styles from "./grid.module.css";
import { clamp, type Grid, moveCursor, type Position } from "./lay-out-grid.js";
import type { Cell } from "./task-mirror.js";
import { useGridWindow } from "./use-grid-window.js";

/** ARIA counts from 1, and the headers come first. */
const FIRST_INDEX = 2;

interface TaskGridProps {
  grid: Grid;
  selected: string | undefined;
  onSelect(task: string): void;
  onPagesInView(pages: ReadonlySet<number>): void;
}

export function TaskGrid({ grid, selected, onSelect, onPagesInView }: TaskGridProps): ReactNode {
  const typeName = useTypeName();
  const t = useTranslations("rollouts.grid");
  const id = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const revealed = useRef<string>(undefined);
  const [wanted, setWanted] = useState<Position>({ row: 0, column: 0 });

  const last = { row: grid.rows.length - 1, column: grid.columns.length - 1 };
  const cursor = clamp(wanted, last);
  const view = useGridWindow(scroller, grid, cursor);
  const idAt = ({ row, column }: Position): string => `${id}${row}-${column}`;

  function goTo(position: Position): void {
    setWanted(position);
    view.scrollTo(position);
  }

  function select(position: Position): void {
    const cell = cellAt(grid, position);
    setWanted(position);
    if (cell) onSelect(cell.name);
  }

  function onKeyDown(event: KeyboardEvent): void {
    const next = moveCursor(event, cursor, last);
    if (next) goTo(next);
    else if (event.key === "Enter" || event.key === " ") select(cursor);
    else return;

    event.preventDefault();
  }

  useEffect(() => {
    const pages = view.rows.flatMap(({ index: row }) =>
      view.columns.flatMap(({ index: column }) => cellAt(grid, { row, column })?.page ?? []),
    );
    onPagesInView(new Set(pages));
  });

  // A link can select a task that is out of view, or that is not loaded yet.
  useEffect(() => {
    if (revealed.current === selected) return;
    const position = selected === undefined ? undefined : positionOf(grid, selected);

    if (position) goTo(position);
    if (position || !selected) revealed.current = selected;
  });

  return (
    <div
      ref={scroller}
      className={`card flush ${styles.grid}`}
      role="grid"
      tabIndex={0}
      aria-label={t("label")}
      aria-rowcount={grid.rows.length + 1}
      aria-colcount={grid.columns.length + 1}
      aria-activedescendant={idAt(cursor)}
      onKeyDown={onKeyDown}
      onClick={(event) => {
        const position = positionOfElement(event.target as Element);
        if (position) select(position);
      }}
    >
      <div className={styles.canvas} style={view.style}>
        <div role="row" aria-rowindex={1} className={styles.head}>
          <div role="columnheader" aria-colindex={1} className={styles.name}>
            {t("database")}
          </div>
          {view.columns.map(({ index, start }) => (
            <div
              key={index}
              role="columnheader"
              aria-colindex={index + FIRST_INDEX}
              className={styles.version}
              style={{ left: start }}
              title={grid.columns[index]?.path}
            >
              {grid.columns[index]?.label || typeName(grid.columns[index]?.type) || "SQL"}
            </div>
          ))}
        </div>
        {view.rows.map(({ index: row, start: top }) => (
          <div
            key={row}
            role="row"
            aria-rowindex={row + FIRST_INDEX}
            className={styles.row}
            style={{ top }}
            data-opens-stage={row > 0 && grid.rows[row]?.stage !== grid.rows[row - 1]?.stage}
          >
            <div role="rowheader" aria-colindex={1} className={styles.name}>
              <span title={grid.rows[row]?.label}>{grid.rows[row]?.label}</span>
              <small className="wide-only">{grid.rows[row]?.stage}</small>
            </div>
            {view.columns.map(({ index: column, start: left }) => {
              const cell = cellAt(grid, { row, column });

              return (
                <GridCell
                  key={column}
                  id={idAt({ row, column })}
                  row={row}
                  column={column}
                  left={left}
                  status={cell?.status}
                  isSelected={!!cell && cell.name === selected}
                  hasCursor={row === cursor.row && column === cursor.column}
                />
              );
            })}
          </div>
        ))}
      </div>
    </div>
  );
}

function cellAt({ rows, columns }: Grid, { row, column }: Position): Cell | undefined {
  return rows[row]?.cells.get(columns[column]?.key ?? "");
}

function positionOf({ rows, columns }: Grid, task: string): Position | undefined {
  for (const [row, { cells }] of rows.entries()) {
    const column = columns.findIndex(({ key }) => cells.get(key)?.name === task);
    if (column >= 0) return { row, column };
  }
  return undefined;
}

interface GridCellProps extends Position {
  id: string;
  left: number;
  status: TaskStatus | undefined;
  isSelected: boolean;
  hasCursor: boolean;
}

/** It takes plain values and no handlers, so a scroll renders only the cells that come into view. */
const GridCell = memo(function GridCell(props: GridCellProps): ReactNode {
  return (
    <div
      id={props.id}
      role="gridcell"
      aria-colindex={props.column + FIRST_INDEX}
      aria-selected={props.isSelected}
      className={styles.cell}
      style={{ left: props.left }}
      data-row={props.row}
      data-column={props.column}
      data-cursor={props.hasCursor}
    >
      {props.status && <Mark status={props.status} />}
    </div>
  );
});

function Mark({ status }: { status: TaskStatus }): ReactNode {
  const label = useTranslations("shell.status")(status);
  const { tone, icon: Icon } = LOOKS[status] ?? LOOKS.WAITING;

  return (
    <span role="img" aria-label={label} title={label} data-tone={tone} data-status={status}>
      <Icon aria-hidden className={status === "RUNNING" ? "spin" : undefined} />
    </span>
  );
}

/** The position of the cell that holds an element. */
function positionOfElement(element: Element): Position | undefined {
  const data = element.closest<HTMLElement>("[role=gridcell]")?.dataset;

  return data && { row: Number(data.row), column: Number(data.column) };
}
