import { useInfiniteQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { useSearchParams } from "wouter";
import { WorkspaceService } from "../../client/index.js";
import { FilterForm } from "../ui/filter-form.js";
import { Page } from "../ui/page.js";
import { Loaded, LoadMore, refusalOf } from "../ui/states.js";
import { AuditTable } from "./audit-table.js";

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
    { pageParamKey: "pageToken", getNextPageParam: (page) => page.nextPageToken || undefined },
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
