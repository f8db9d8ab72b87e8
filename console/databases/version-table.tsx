import { useInfiniteQuery } from "@connectrpc/connect-query";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import {
  DatabaseService,
  type DatabaseVersion,
  type HistoryEntry,
  HistoryEntry_State,
  type Instance,
  isBehind,
  newestOf,
  parseDatabaseName,
} from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import { ExpandableRow } from "../ui/expandable-row.js";
import { BY_PAGE_TOKEN, Empty, Loaded, LoadMore, type Tone } from "../ui/states.js";
import { Time } from "../ui/time.js";

interface TableProps {
  versions: DatabaseVersion[];
  groupOf: PeerGroup;
}

interface RowProps {
  own: DatabaseVersion;
  newest: DatabaseVersion | undefined;
}

export function VersionTable({ versions, groupOf }: TableProps): ReactNode {
  const t = useTranslations("databases");
  const [onlyAttention, setOnlyAttention] = useState(false);
  const newestFor = findNewest(versions, groupOf);
  const lags = (own: DatabaseVersion): boolean => isBehind(own, newestFor(own));
  const behind = versions.filter(lags).length;
  const shown = versions.filter(
    (own) => !onlyAttention || own.error || own.partlyApplied.length > 0 || lags(own),
  );

  return (
    <>
      <div className="row spread">
        <p role="status">{t("overview", { count: versions.length, behind })}</p>
        <label className="row">
          <input type="checkbox" onChange={(event) => setOnlyAttention(event.target.checked)} />
          {t("onlyAttention")}
        </label>
      </div>

      {shown.length === 0 ? (
        <Empty title={t("empty.title")}>{t("empty.body")}</Empty>
      ) : (
        <div className="card flush">
          <table className="table">
            <thead>
              <tr>
                <th>{t("database")}</th>
                <th className="wide-only">{t("environment")}</th>
                <th>{t("version")}</th>
                <th>{t("state")}</th>
                <th className="wide-only">{t("lastChange")}</th>
              </tr>
            </thead>
            <tbody>
              {shown.map((own) => (
                <VersionRow key={own.database} own={own} newest={newestFor(own)} />
              ))}
            </tbody>
          </table>
        </div>
      )}
    </>
  );
}

function VersionRow({ own, newest }: RowProps): ReactNode {
  const cells = (
    <>
      <td className="wide-only">{idOf(own.environment)}</td>
      <td className="code">{own.version || "–"}</td>
      <td>
        <Remarks own={own} newest={newest} />
      </td>
      <td className="wide-only muted">
        <Time of={own.updateTime} />
      </td>
    </>
  );

  return (
    <ExpandableRow label={targetLabel(own.database)} cells={cells} columnCount={5}>
      {own.error ? <p>{own.error}</p> : <History database={own.database} />}
    </ExpandableRow>
  );
}

function Remarks({ own, newest }: RowProps): ReactNode {
  const t = useTranslations("databases");
  const remarks: [Tone, string][] = [];

  if (own.error) remarks.push(["bad", t("unreadable")]);
  else if (isBehind(own, newest))
    remarks.push(["warn", t("behind", { version: newest?.version ?? "" })]);
  else if (own.version) remarks.push(["good", t("newest")]);

  if (own.partlyApplied.length > 0) {
    remarks.push(["bad", t("partly", { files: own.partlyApplied.join(", ") })]);
  }
  if (own.skippedCount > 0) remarks.push(["neutral", t("skipped", { count: own.skippedCount })]);

  return (
    <div className="row">
      {remarks.map(([tone, text]) => (
        <span key={text} className="badge wrapping" data-tone={tone}>
          {text}
        </span>
      ))}
    </div>
  );
}

function History({ database }: { database: string }): ReactNode {
  const history = useInfiniteQuery(
    DatabaseService.method.listDatabaseHistory,
    { parent: database, pageSize: 1000, pageToken: "" },
    BY_PAGE_TOKEN,
  );

  return (
    <>
      <Loaded query={history}>
        {({ pages }) => <Entries entries={pages.flatMap((page) => page.entries)} />}
      </Loaded>
      <LoadMore query={history} />
    </>
  );
}

function Entries({ entries }: { entries: HistoryEntry[] }): ReactNode {
  const t = useTranslations("databases");
  if (entries.length === 0) return <p className="muted">{t("history.empty")}</p>;

  return (
    <table className="table" aria-label={t("history.title")}>
      <thead>
        <tr>
          <th>{t("version")}</th>
          <th>{t("history.file")}</th>
          <th>{t("state")}</th>
          <th className="wide-only">{t("history.by")}</th>
          <th className="wide-only">{t("history.when")}</th>
        </tr>
      </thead>
      <tbody>
        {entries.map(({ id, version, path, state, creator, createTime }) => (
          <tr key={id}>
            <td className="code">{version}</td>
            <td className="code">{path}</td>
            <td>{t(`history.state.${nameOf(state)}`)}</td>
            <td className="wide-only">{creator}</td>
            <td className="wide-only muted">
              <Time of={createTime} exact />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function nameOf(state: HistoryEntry_State): keyof typeof HistoryEntry_State {
  return (HistoryEntry_State[state] ?? "STATE_UNSPECIFIED") as keyof typeof HistoryEntry_State;
}

/** Databases for which it gives the same value are compared with each other. */
export type PeerGroup = (own: DatabaseVersion) => unknown;

export function byEngine(instances: readonly Instance[]): PeerGroup {
  const engines = new Map(instances.map(({ name, engine }) => [idOf(name), engine]));

  return ({ database }) => engines.get(parseDatabaseName(database)?.instance ?? "");
}

/** Gives, for each of `versions`, the newest of its group. */
function findNewest(
  versions: readonly DatabaseVersion[],
  groupOf: PeerGroup,
): (own: DatabaseVersion) => DatabaseVersion | undefined {
  const newest = new Map<unknown, DatabaseVersion | undefined>();

  for (const own of versions) {
    const group = groupOf(own);
    newest.set(group, newestOf([newest.get(group) ?? own, own]));
  }

  return (own) => newest.get(groupOf(own));
}
