import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { parseRolloutName, Rollout_State, reachedFailureLimit } from "../../client/index.js";
import { RolloutFindings } from "../changes/findings.js";
import { ExportDownload } from "../exports/export-download.js";
import { Page } from "../ui/page.js";
import { Loaded, Notice } from "../ui/states.js";
import { StatusBadge } from "../ui/status.js";
import { Time } from "../ui/time.js";
import { Actions } from "./actions/actions.js";
import { PlanOptions } from "./plan-options.js";
import { Stages } from "./stages.js";
import { TaskBoard } from "./task-board.js";
import { useLiveRollout } from "./use-live-rollout.js";

export default function RolloutPage({ name }: { name: string }): ReactNode {
  return <LiveRollout key={name} name={name} />;
}

function LiveRollout({ name }: { name: string }): ReactNode {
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
            <ExportDownload rollout={loaded} />
            <RolloutFindings rollout={name} />
            <TaskBoard rollout={loaded} isReconnecting={live.isReconnecting} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
