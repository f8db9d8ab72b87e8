import { useInfiniteQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { DatabaseService, type HistoryEntry, HistoryEntry_State } from "../../client/index.js";
import { Loaded, LoadMore } from "../ui/states.js";
import { Time } from "../ui/time.js";

export function History({ database }: { database: string }): ReactNode {
  const history = useInfiniteQuery(
    DatabaseService.method.listDatabaseHistory,
    { parent: database, pageSize: 1000, pageToken: "" },
    { pageParamKey: "pageToken", getNextPageParam: (page) => page.nextPageToken || undefined },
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
