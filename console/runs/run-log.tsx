import { timestampDate } from "@bufbuild/protobuf/wkt";
import { useQuery } from "@connectrpc/connect-query";
import { type ReactNode, useEffect, useRef } from "react";
import { useFormatter, useTranslations } from "use-intl";
import {
  TaskRunLog_Entry_Type as EntryType,
  RolloutService,
  type TaskRunLog_Entry,
} from "../../client/index.js";
import { Loaded, type Tone } from "../ui/states.js";
import { LIVE_MS } from "./polling.js";
import styles from "./run.module.css";
import type { Range } from "./sheet-rows.js";

/** A reader who is this near the end is following the log. */
const FOLLOWING_PIXELS = 24;

const TONES: Partial<Record<EntryType, Tone>> = {
  [EntryType.ERROR]: "bad",
  [EntryType.RETRY]: "warn",
  [EntryType.ROLLBACK]: "warn",
  [EntryType.COMMIT]: "good",
};

type OnShow = (range: Range) => void;

export function RunLog({ run, onShow }: { run: string; onShow: OnShow }): ReactNode {
  const t = useTranslations("runs.log");
  const log = useQuery(
    RolloutService.method.getTaskRunLog,
    { parent: run },
    {
      refetchInterval: ({ state }) =>
        state.data?.entries.some(({ type }) => type === EntryType.END) ? false : LIVE_MS,
    },
  );

  return (
    <div className="card stack">
      <h2>{t("title")}</h2>
      <Loaded query={log}>
        {({ entries }) =>
          entries.length > 0 ? (
            <Entries entries={entries} onShow={onShow} />
          ) : (
            <p className="muted">{t("empty")}</p>
          )
        }
      </Loaded>
    </div>
  );
}

function Entries({ entries, onShow }: { entries: TaskRunLog_Entry[]; onShow: OnShow }): ReactNode {
  const t = useTranslations("runs.log");
  const scroller = useRef<HTMLDivElement>(null);
  const isFollowing = useRef(true);

  useEffect(() => {
    const element = scroller.current;
    if (element && entries.length > 0 && isFollowing.current) {
      element.scrollTop = element.scrollHeight;
    }
  }, [entries]);

  return (
    <div
      ref={scroller}
      className={styles.log}
      role="log"
      aria-label={t("title")}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it
      tabIndex={0}
      onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
        isFollowing.current = scrollHeight - scrollTop - clientHeight < FOLLOWING_PIXELS;
      }}
    >
      {entries.map((entry, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: an entry has no identity but its place
        <Entry key={index} entry={entry} onShow={onShow} />
      ))}
    </div>
  );
}

function Entry({ entry, onShow }: { entry: TaskRunLog_Entry; onShow: OnShow }): ReactNode {
  const t = useTranslations("runs");
  const format = useFormatter();
  const { time, statement, rows } = entry;
  const type = (entry.type && EntryType[entry.type]) || "INFO";

  return (
    <div className={styles.entry} data-tone={TONES[entry.type] ?? "neutral"}>
      <span className="muted">
        {time && format.dateTime(timestampDate(time), { timeStyle: "medium", hour12: false })}
      </span>
      <b>{t(`log.type.${type as Exclude<keyof typeof EntryType, "TYPE_UNSPECIFIED">}`)}</b>
      <code>
        {entry.message}
        {rows !== undefined && (
          <span className="muted"> · {t("log.rows", { count: Number(rows) })}</span>
        )}
      </code>
      {statement && (
        <button type="button" className={styles.link} onClick={() => onShow(statement)}>
          {t("line", { line: statement.line })}
        </button>
      )}
    </div>
  );
}
