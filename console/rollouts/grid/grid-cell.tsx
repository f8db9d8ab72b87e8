import { memo, type ReactNode } from "react";
import { useTranslations } from "use-intl";
import { LOOKS } from "../../ui/status.js";
import type { TaskStatus } from "../statuses.js";
import styles from "./grid.module.css";
import type { Position } from "./move-cursor.js";

/** ARIA counts from 1, and the headers come first. */
export const FIRST_INDEX = 2;

interface GridCellProps extends Position {
  id: string;
  left: number;
  status: TaskStatus | undefined;
  isSelected: boolean;
  hasCursor: boolean;
}

/** It takes plain values and no handlers, so a scroll renders only the cells that come into view. */
export const GridCell = memo(function GridCell(props: GridCellProps): ReactNode {
  return (
    // biome-ignore lint/a11y: a virtualised grid is no table, and keeps the focus for its cells.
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
export function positionOfElement(element: Element): Position | undefined {
  const data = element.closest<HTMLElement>("[role=gridcell]")?.dataset;

  return data && { row: Number(data.row), column: Number(data.column) };
}
