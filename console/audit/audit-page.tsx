import { useInfiniteQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { useSearchParams } from "wouter";
import { type AuditLog, WorkspaceService } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { ExpandableRow } from "../ui/expandable-row.js";
import { FilterForm } from "../ui/filter-form.js";
import { Page } from "../ui/page.js";
import { BY_PAGE_TOKEN, Empty, Loaded, LoadMore, refusalOf } from "../ui/states.js";
import { Time } from "../ui/time.js";

const FILTERS = [
  { name: "caller", placeholder: "tokens/1" },
  { name: "resource", placeholder: "instances/main" },
] as const;

export default function AuditPage(): ReactNode {
  const t = useTranslations("audit");
  const [search] = useSearchParams();

  const log = useInfiniteQuery(
    WorkspaceService.method.listAuditLogs,
    { caller: search.get("caller") ?? "", resource: search.get("resource") ?? "", pageToken: "" },
    BY_PAGE_TOKEN,
  );
  const fields = FILTERS.map((filter) => ({
    ...filter,
    label: t(filter.name),
    error: refusalOf(log.error, filter.name),
  }));

  return (
    <Page title={t("title")} summary={t("summary")}>
      <FilterForm fields={fields} submitLabel={t("filter")} onRefresh={log.refetch} />
      {!fields.some((field) => field.error) && (
        <Loaded query={log}>
          {({ pages }) => <AuditTable entries={pages.flatMap((page) => page.auditLogs)} />}
        </Loaded>
      )}
      <LoadMore query={log} />
    </Page>
  );
}

function AuditTable({ entries }: { entries: AuditLog[] }): ReactNode {
  const t = useTranslations("audit");
  if (entries.length === 0) return <Empty title={t("empty")} />;

  return (
    <div className="card flush">
      <table className="table">
        <thead>
          <tr>
            <th>{t("method")}</th>
            <th className="wide-only">{t("resource")}</th>
            <th className="wide-only">{t("caller")}</th>
            <th>{t("outcome")}</th>
            <th className="wide-only">{t("when")}</th>
          </tr>
        </thead>
        <tbody>
          {entries.map((entry) => (
            <AuditRow key={entry.name} entry={entry} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function AuditRow({ entry }: { entry: AuditLog }): ReactNode {
  const t = useTranslations("audit");
  const { caller, callerTitle, code, message, request, resource } = entry;
  const who = callerTitle ? `${callerTitle} (${caller})` : caller || t("stranger");

  const cells = (
    <>
      <td className="wide-only code breakable">{resource}</td>
      <td className="wide-only">{who}</td>
      <td>
        <span className="badge" data-tone={code === "ok" ? "good" : code ? "bad" : "warn"}>
          {code === "ok" ? t("ok") : code || t("unfinished")}
        </span>
      </td>
      <td className="wide-only muted">
        <Time of={entry.createTime} />
      </td>
    </>
  );

  return (
    <ExpandableRow label={labelOf(entry)} cells={cells} columnCount={5}>
      <p className="muted">
        {who} · <Time of={entry.createTime} exact /> ·{" "}
        {t("origin", { peer: entry.peer, id: entry.requestId })}
      </p>
      {message && <p>{message}</p>}
      {request && <pre>{indent(request)}</pre>}
    </ExpandableRow>
  );
}

/** A connection test is the same call as the write that it tries, and stores nothing. */
function labelOf({ method, request }: AuditLog): string {
  const isTest = request.includes('"validateOnly":true');

  return isTest ? `${idOf(method)} (validate_only)` : idOf(method);
}

function indent(json: string): string {
  try {
    return JSON.stringify(JSON.parse(json), null, 2);
  } catch {
    return json;
  }
}
