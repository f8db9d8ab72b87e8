import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { lacksApproval, Role, type Rollout, type Stage } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { useSession } from "../shell/session.js";
import { ConfirmDialog } from "../ui/confirm-dialog.js";
import { Notice } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { Actions } from "./actions/actions.js";
import styles from "./rollouts.module.css";
import { Progress, StatusCount } from "./task-counts.js";
import { countOf, STATUSES } from "./tasks.js";

export function Stages({ rollout }: { rollout: Rollout }): ReactNode {
  const { stages, creator } = rollout;
  const t = useTranslations("rollouts");

  return (
    <ol className={styles.stages} aria-label={t("stages")}>
      {stages.map(({ name, counts, databaseCount }, index) => (
        <li key={name} className={`card ${styles.stage}`}>
          <div className={styles.spread}>
            <div className="row">
              <h2>{idOf(name)}</h2>
              <span className={styles.note}>{t("databases", { count: databaseCount })}</span>
            </div>
            {stages.length > 1 && <Actions compact scope={{ name, label: idOf(name), counts }} />}
          </div>
          <Progress counts={counts} />
          <div className={styles.counts}>
            {STATUSES.filter((status) => countOf(counts, [status]) > 0).map((status) => (
              <StatusCount key={status} status={status} counts={counts} />
            ))}
          </div>
          {stages[index] && <Approval stage={stages[index]} creator={creator} />}
        </li>
      ))}
    </ol>
  );
}

/** Who approved a stage, or else who may. `creator` is the plan's. */
function Approval({ stage, creator }: { stage: Stage; creator: string }): ReactNode {
  const t = useTranslations("rollouts.approval");
  const { client, token, can } = useSession();
  const [isAsking, setAsking] = useState(false);

  if (stage.approver) {
    return (
      <p className="muted">
        {t("approved", { approver: stage.approver })} · <Time of={stage.approveTime} />
      </p>
    );
  }
  if (!lacksApproval(stage)) return null;
  if (token.name === creator) return <Notice tone="warn">{t("own")}</Notice>;
  if (!can(Role.RELEASER)) return <Notice tone="warn">{t("needed")}</Notice>;

  const title = t("title", { stage: idOf(stage.name) });

  return (
    <div className="row">
      <button type="button" className="button primary" onClick={() => setAsking(true)}>
        {title}
      </button>
      {isAsking && (
        <ConfirmDialog
          title={title}
          confirmLabel={t("confirm")}
          onConfirm={() => client.rollouts.approveStage({ name: stage.name })}
          onClose={() => setAsking(false)}
        >
          <p>{t("explain")}</p>
        </ConfirmDialog>
      )}
    </div>
  );
}
