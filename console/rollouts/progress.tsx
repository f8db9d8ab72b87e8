import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import type { TaskCounts } from "../../client/index.js";
import { LOOKS } from "../ui/status.js";
import styles from "./rollouts.module.css";
import { countOf, FINAL, STATUSES } from "./statuses.js";

const BAR_ORDER = [...FINAL, ...STATUSES.filter((status) => !FINAL.includes(status))];

export function Progress({ counts }: { counts: TaskCounts | undefined }): ReactNode {
  const t = useTranslations("rollouts");
  const finished = countOf(counts, FINAL);
  const total = counts?.total ?? 0;

  return (
    <div className={styles.progress}>
      <div
        className={styles.bar}
        role="progressbar"
        aria-label={t("progress")}
        aria-valuenow={finished}
        aria-valuemax={total}
      >
        {BAR_ORDER.map((status) => {
          const flexGrow = countOf(counts, [status]);
          const { tone } = LOOKS[status];

          return (
            flexGrow > 0 && (
              <span key={status} data-tone={tone} data-status={status} style={{ flexGrow }} />
            )
          );
        })}
      </div>
      <span className="muted">{t("fraction", { finished, total })}</span>
    </div>
  );
}
