import { useQuery } from "@connectrpc/connect-query";
import { useMutation } from "@tanstack/react-query";
import { useVirtualizer } from "@tanstack/react-virtual";
import { Download } from "lucide-react";
import {
  type ComponentProps,
  type ReactNode,
  type Ref,
  useEffect,
  useMemo,
  useRef,
  useState,
} from "react";
import { useTranslations } from "use-intl";
import { DatabaseService, type Sheet, SheetService } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { languageOfEngine, languageOfFile } from "../../formats/languages.js";
import { useSession } from "../shell/session.js";
import { saveFile } from "../ui/save-file.js";
import { Loaded, messageOf, Notice } from "../ui/states.js";
import styles from "./run.module.css";
import { findRow, type Range, readRow, splitRows } from "./sheet-rows.js";

const MEBIBYTE = 1024 * 1024;

const ROW_HEIGHT = 20;

/** Browsers bound an element's height, so a sheet of more rows is shown in parts. */
const PART_ROWS = 100_000;

type Marking = Omit<ComponentProps<typeof SheetLines>, "content" | "label">;

interface SheetCardProps extends Marking {
  name: string;
  path: string;
  /** The database that it is for, whose engine tells its language. */
  target: string;
  ref: Ref<HTMLDivElement>;
}

export function SheetCard({ name, path, target, ref, ...marking }: SheetCardProps): ReactNode {
  const t = useTranslations("runs.sheet");
  const { client } = useSession();
  const sheet = useQuery(SheetService.method.getSheet, { name }, { staleTime: Infinity });
  const database = useQuery(DatabaseService.method.getDatabase, { name: target });

  const language = database.data ? languageOfEngine(database.data.engine) : languageOfFile(path);
  const extension = language?.extensions[0] ?? ".txt";
  const label = t(language?.isSql ? "lines" : "textLines");

  const download = useMutation({
    mutationFn: () => client.sheets.getSheet({ name, raw: true }),
    onSuccess: ({ content }) =>
      saveFile([content as Uint8Array<ArrayBuffer>], idOf(path) || `${idOf(name)}${extension}`),
  });

  return (
    <div ref={ref} className="card stack">
      <div className="row" style={{ justifyContent: "space-between" }}>
        <h2>{t(language?.isSql ? "title" : "text")}</h2>
        <button
          type="button"
          className="button"
          aria-disabled={download.isPending}
          onClick={() => download.isPending || download.mutate()}
        >
          <Download aria-hidden />
          {t("download")}
        </button>
      </div>
      {download.error && <Notice tone="bad">{messageOf(download.error)}</Notice>}
      <Loaded query={sheet}>{(data) => <Content sheet={data} label={label} {...marking} />}</Loaded>
    </div>
  );
}

function Content({ sheet, ...marking }: { sheet: Sheet; label: string } & Marking): ReactNode {
  const t = useTranslations("runs.sheet");
  const { content } = sheet;
  const { shown, isFailure } = marking;
  const size = Number(sheet.contentSize);
  if (size === 0) return <p className="muted">{t("empty")}</p>;

  return (
    <>
      {size > content.length && (
        <Notice tone="warn">
          <p>{t("cut", { size: Math.ceil((size / MEBIBYTE) * 10) / 10 })}</p>
          {shown && shown.end > content.length && (
            <p>{t(isFailure ? "failureBeyond" : "beyond", { line: shown.line })}</p>
          )}
        </Notice>
      )}
      <SheetLines content={content} {...marking} />
    </>
  );
}

interface SheetLinesProps {
  content: Uint8Array;
  label: string;
  /** Marked and scrolled to, anew for each object. */
  shown: Range | undefined;
  isFailure: boolean;
}

function SheetLines({ content, label, shown, isFailure }: SheetLinesProps): ReactNode {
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
