import { equals } from "@bufbuild/protobuf";
import { useQuery } from "@connectrpc/connect-query";
import { type ReactNode, useEffect, useState, useSyncExternalStore } from "react";
import { useTranslations } from "use-intl";
import {
  type Plan_ChangeDatabaseConfig as Change,
  followRollout,
  PlanService,
  parseRolloutName,
  type Rollout,
  Rollout_State,
  RolloutSchema,
  reachedFailureLimit,
  Plan_ChangeDatabaseConfig_Online_Tool as Tool,
} from "../../client/index.js";
import { RolloutFindings } from "../changes/findings.js";
import { ExportDownload } from "../exports/export-download.js";
import { useSession } from "../shell/session.js";
import { Page } from "../ui/page.js";
import { Loaded, Notice } from "../ui/states.js";
import { StatusBadge } from "../ui/status.js";
import { Time } from "../ui/time.js";
import { Actions } from "./actions/actions.js";
import { RunWarnings } from "./run-warnings.js";
import { Stages } from "./stages.js";
import { TaskBoard } from "./task-board.js";

export default function RolloutPage({ name }: { name: string }): ReactNode {
  const t = useTranslations();
  const live = useLiveRollout(name);
  const rollout = live.data;
  const { project = "", plan = "" } = parseRolloutName(name) ?? {};
  const title = rollout?.title || t("rollouts.untitled", { plan });

  return (
    <Page
      title={title}
      trail={[{ label: t("shell.nav.rollouts"), href: "/" }]}
      badge={
        <span role="status">
          {rollout && <StatusBadge status={Rollout_State[rollout.state]} />}
        </span>
      }
      summary={
        rollout && (
          <>
            {`#${plan} · ${project} · ${rollout.creator} · `}
            <Time of={rollout.createTime} />
            {rollout.failureLimit > 0 &&
              ` · ${t("rollouts.limit", { limit: rollout.failureLimit })}`}
            <PlanOptions plan={`projects/${project}/plans/${plan}`} />
          </>
        )
      }
      actions={rollout && <Actions scope={{ name, label: title, counts: rollout.counts }} />}
    >
      {rollout && live.isReconnecting && <Notice tone="warn">{t("rollouts.reconnecting")}</Notice>}
      <Loaded query={live}>
        {(loaded) => (
          <>
            {reachedFailureLimit(loaded) && (
              <Notice tone="bad">
                {t("rollouts.limitReached", { limit: loaded.failureLimit })}
              </Notice>
            )}
            <Stages rollout={loaded} />
            <RunWarnings rollout={loaded} />
            <ExportDownload rollout={loaded} />
            <RolloutFindings rollout={name} />
            <TaskBoard rollout={loaded} isReconnecting={live.isReconnecting} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

/** What a plan asks for besides its files, which whoever approves it must see. */
function PlanOptions({ plan }: { plan: string }): ReactNode {
  const t = useTranslations("changes");
  const { data } = useQuery(PlanService.method.getPlan, { name: plan }, { staleTime: Infinity });

  function describe({ again, allowOutOfOrder, online }: Change): string[] {
    const tool = online?.tool === Tool.GH_OST ? "gh-ost" : "pt-online-schema-change";

    return [
      ...(allowOutOfOrder ? [t("start.allowOutOfOrder")] : []),
      ...(again ? [t("start.again")] : []),
      ...(online ? [[`${t("online.label")}:`, tool, ...online.flags].join(" ")] : []),
    ];
  }

  const options = data?.specs.flatMap(({ config }) =>
    config.case === "changeDatabaseConfig" ? describe(config.value) : [],
  );
  return [...new Set(options)].map((option) => ` · ${option}`).join("");
}

interface LiveRollout {
  /** The same object for as long as nothing changes. */
  data: Rollout | undefined;
  error: unknown;
  isReconnecting: boolean;
  refetch(): void;
}

function onVisibilityChange(notify: () => void): () => void {
  document.addEventListener("visibilitychange", notify);
  return () => document.removeEventListener("visibilitychange", notify);
}

/** Follows a rollout until it is DONE, across failures and restarts of the server. */
function useLiveRollout(name: string): LiveRollout {
  const { client } = useSession();
  const [data, setData] = useState<Rollout>();
  const [refusal, setRefusal] = useState<unknown>();
  const [outage, setOutage] = useState<unknown>();

  // A browser allows six HTTP/1 connections to a host, so hidden tabs give theirs back.
  const isHidden = useSyncExternalStore(onVisibilityChange, () => document.hidden);

  useEffect(() => {
    if (isHidden || refusal) return;
    const stop = new AbortController();

    async function follow(): Promise<void> {
      const rollouts = followRollout(client, name, {
        signal: stop.signal,
        untilDone: true,
        patienceMs: Number.POSITIVE_INFINITY,
        onRetry: setOutage,
      });

      for await (const next of rollouts) {
        setOutage(undefined);
        setData((last) => (last && equals(RolloutSchema, last, next) ? last : next));
      }
    }

    follow().catch((error) => {
      if (stop.signal.aborted) return;
      setOutage(undefined);
      setRefusal(error);
    });
    return () => stop.abort();
  }, [client, name, isHidden, refusal]);

  return {
    data,
    error: refusal ?? (data ? undefined : outage),
    isReconnecting: !!outage,
    refetch: () => setRefusal(undefined),
  };
}
