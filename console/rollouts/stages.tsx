import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import type { Rollout } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { Actions } from "./actions/actions.js";
import { Approval } from "./approval.js";
import { Progress } from "./progress.js";
import styles from "./rollouts.module.css";
import { StatusCount } from "./status-filter.js";
import { countOf, STATUSES } from "./statuses.js";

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
