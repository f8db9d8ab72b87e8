import { useInfiniteQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { useSearchParams } from "wouter";
import { DatabaseService, databaseName } from "../../client/index.js";
import { useInstances } from "../changes/use-instances.js";
import { FilterForm } from "../ui/filter-form.js";
import { Page } from "../ui/page.js";
import { BY_PAGE_TOKEN, Loaded, LoadMore, refusalOf } from "../ui/states.js";
import { Drift } from "./drift.js";
import { byEngine, VersionTable } from "./version-table.js";

/** Each database costs a connection to its server, so they come a page at a time. */
const PAGE_SIZE = 200;

export default function DatabasesPage(): ReactNode {
  const t = useTranslations("databases");
  const [search] = useSearchParams();
  const pattern = search.get("target");
  const targets = pattern ? [toTarget(pattern)] : [];

  const versions = useInfiniteQuery(
    DatabaseService.method.listDatabaseVersions,
    { targets, pageSize: PAGE_SIZE, pageToken: "" },
    { ...BY_PAGE_TOKEN, refetchOnWindowFocus: false },
  );
  const error = refusalOf(versions.error, "targets");
  const instances = useInstances();

  return (
    <Page title={t("title")} summary={t("summary")}>
      <FilterForm
        fields={[{ name: "target", label: t("pattern"), placeholder: "*/tenant_*", error }]}
        submitLabel={t("show")}
        onRefresh={versions.refetch}
      />
      {!error && <Drift key={pattern} targets={targets} pageSize={PAGE_SIZE} />}
      {!error && (
        <Loaded query={versions}>
          {({ pages }) => (
            <Loaded query={instances}>
              {(known) => (
                <VersionTable
                  versions={pages.flatMap((page) => page.databaseVersions)}
                  // A pattern says what belongs together. Without one, engines share no versions.
                  groupOf={pattern ? () => pattern : byEngine(known)}
                />
              )}
            </Loaded>
          )}
        </Loaded>
      )}
      <LoadMore query={versions} />
    </Page>
  );
}

/** `instance/database` as on the command line. With no instance, it means any. */
function toTarget(pattern: string): string {
  const slash = pattern.indexOf("/");

  return databaseName(slash < 0 ? "*" : pattern.slice(0, slash), pattern.slice(slash + 1));
}
