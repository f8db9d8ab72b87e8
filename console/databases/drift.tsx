import { useInfiniteQuery } from "@connectrpc/connect-query";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { DriftService } from "../../client/index.js";
import { Loaded, Loading, LoadMore } from "../ui/states.js";
import { DriftTable } from "./drift-table.js";

/** Reading whole schemas costs more than reading versions, so it waits to be asked for. */
export function Drift({ targets, pageSize }: { targets: string[]; pageSize: number }): ReactNode {
  const t = useTranslations("databases");
  const [isWanted, setWanted] = useState(false);

  const drifts = useInfiniteQuery(
    DriftService.method.listDatabaseDrifts,
    { targets, pageSize, pageToken: "" },
    {
      enabled: isWanted,
      gcTime: 0,
      pageParamKey: "pageToken",
      getNextPageParam: (page) => page.nextPageToken || undefined,
      refetchOnWindowFocus: false,
    },
  );
  const check = (): unknown => (isWanted ? drifts.refetch() : setWanted(true));

  return (
    <section className="stack" aria-label={t("drift.title")}>
      <div className="row spread">
        <p className="muted">{t("drift.summary")}</p>
        <button type="button" className="button" onClick={check}>
          {t("drift.check")}
        </button>
      </div>

      {drifts.isRefetching && <Loading />}
      {isWanted && !drifts.isRefetching && (
        <Loaded query={drifts}>
          {({ pages }) => <DriftTable drifts={pages.flatMap((page) => page.databaseDrifts)} />}
        </Loaded>
      )}
      <LoadMore query={drifts} />
    </section>
  );
}
