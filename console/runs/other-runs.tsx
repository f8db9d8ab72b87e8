import { useInfiniteQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Link } from "wouter";
import { RolloutService, type Task, TaskRun_Status } from "../../client/index.js";
import { Loaded, LoadMore } from "../ui/states.js";
import { StatusBadge } from "../ui/status.js";
import { Time } from "../ui/time.js";
import { intervalFor } from "./polling.js";

export function OtherRuns({ task, current }: { task: Task; current: string }): ReactNode {
  const t = useTranslations("runs.others");
  const query = useInfiniteQuery(
    RolloutService.method.listTaskRuns,
    { parent: task.name, pageToken: "" },
    {
      pageParamKey: "pageToken",
      getNextPageParam: (page) => page.nextPageToken || undefined,
      refetchInterval: intervalFor(task.status),
    },
  );

  const runs = query.data?.pages.flatMap((page) => page.taskRuns);
  if (runs?.length === 1) return null;

  return (
    <div className="card stack">
      <h2>{t("title")}</h2>
      <Loaded query={{ ...query, data: runs }}>
        {(all) => (
          <table className="table">
            <tbody>
              {all.map(
                (run, index) =>
                  run.name !== current && (
                    <tr key={run.name}>
                      <th scope="row">
                        <Link href={`/${run.name}`}>{t("run", { number: index + 1 })}</Link>
                      </th>
                      <td>
                        <StatusBadge status={TaskRun_Status[run.status]} />
                      </td>
                      <td className="muted wide-only">{run.creator}</td>
                      <td className="muted">
                        <Time of={run.createTime} />
                      </td>
                    </tr>
                  ),
              )}
            </tbody>
          </table>
        )}
      </Loaded>
      <LoadMore query={query} />
    </div>
  );
}
