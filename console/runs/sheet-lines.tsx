import { useVirtualizer } from "@tanstack/react-virtual";
import { type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import { useTranslations } from "use-intl";
import styles from "./run.module.css";
import { findRow, type Range, readRow, splitRows } from "./sheet-rows.js";

const ROW_HEIGHT = 20;

/** Browsers bound an element's height, so a sheet of more rows is shown in parts. */
const PART_ROWS = 100_000;

interface SheetLinesProps {
  content: Uint8Array;
  label: string;
  /** Marked and scrolled to, anew for each object. */
  shown: Range | undefined;
  isFailure: boolean;
}

export function SheetLines({ content, label, shown, isFailure }: SheetLinesProps): ReactNode {
  const t = useTranslations("runs.sheet");
  const scroller = useRef<HTMLElement>(null);
  const rows = useMemo(() => splitRows(content), [content]);
  const target = useMemo(() => shown && findRow(content, rows, shown), [content, rows, shown]);

  const [turned, setTurned] = useState<{ part: number; from: Range | undefined }>();
  const isTurned = turned !== undefined && turned.from === shown;
  const part = isTurned ? turned.part : Math.floor((target ?? 0) / PART_ROWS);
  const parts = Math.ceil(rows.starts.length / PART_ROWS);
  const first = part * PART_ROWS;

  const virtualizer = useVirtualizer({
    count: Math.min(rows.starts.length - first, PART_ROWS),
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 20,
  });

  useEffect(() => {
    const element = scroller.current;
    if (!element || (!isTurned && (!shown || target === undefined))) return;

    const row = isTurned ? 0 : (target ?? 0) - first;
    element.scrollTop = (row + 0.5) * ROW_HEIGHT - element.clientHeight / 2;
  }, [shown, target, first, isTurned]);

  return (
    <>
      {parts > 1 && (
        <select
          className="input"
          aria-label={t("part")}
          value={part}
          onChange={(event) => setTurned({ part: Number(event.target.value), from: shown })}
        >
          {Array.from({ length: parts }, (_, index) => index).map((index) => (
            <option key={index} value={index}>
              {t("fromLine", { line: rows.lines[index * PART_ROWS] ?? 1 })}
            </option>
          ))}
        </select>
      )}
      <section
        ref={scroller}
        className={`code ${styles.lines}`}
        aria-label={label}
        data-tone={isFailure ? "bad" : "accent"}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it
        tabIndex={0}
      >
        <div style={{ height: virtualizer.getTotalSize() }}>
          {virtualizer.getVirtualItems().map(({ index, start }) => {
            const row = first + index;
            const [before, marked, after] = readRow(content, rows, row, shown);
            const isContinued = rows.lines[row] === rows.lines[row - 1];

            return (
              <div
                key={row}
                className={styles.line}
                style={{ top: start, height: ROW_HEIGHT }}
                aria-current={row === target || undefined}
              >
                <span className={styles.number}>{isContinued ? "↪" : rows.lines[row]}</span>
                <span>
                  {before}
                  {marked && <mark>{marked}</mark>}
                  {after}
                </span>
              </div>
            );
          })}
        </div>
      </section>
    </>
  );
}
