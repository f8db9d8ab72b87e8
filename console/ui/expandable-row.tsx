import { ChevronDown, ChevronRight } from "lucide-react";
import { type ReactNode, useState } from "react";
import styles from "./expandable-row.module.css";

interface ExpandableRowProps {
  /** The first cell, which opens the row. */
  label: ReactNode;
  /** The other cells. */
  cells: ReactNode;
  columnCount: number;
  /** Rendered only while the row is open. */
  children: ReactNode;
}

export function ExpandableRow(props: ExpandableRowProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const Icon = isOpen ? ChevronDown : ChevronRight;

  return (
    <>
      <tr>
        <th scope="row">
          <button
            type="button"
            className={styles.toggle}
            aria-expanded={isOpen}
            onClick={() => setOpen(!isOpen)}
          >
            <Icon aria-hidden />
            {props.label}
          </button>
        </th>
        {props.cells}
      </tr>
      {isOpen && (
        <tr className={styles.details}>
          <td colSpan={props.columnCount}>
            <div className="stack">{props.children}</div>
          </td>
        </tr>
      )}
    </>
  );
}
