import type { ReactNode } from "react";
import { useFormatter, useTranslations } from "use-intl";
import type { TaskCounts } from "../../client/index.js";
import { LOOKS } from "../ui/status.js";
import styles from "./rollouts.module.css";
import { countOf, FINAL, STATUSES, type TaskStatus } from "./tasks.js";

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

interface StatusCountProps {
  status: TaskStatus;
  counts: TaskCounts | undefined;
}

export function StatusCount({ status, counts }: StatusCountProps): ReactNode {
  const t = useTranslations("shell.status");
  const format = useFormatter();
  const { tone, icon: Icon } = LOOKS[status];
  const count = countOf(counts, [status]);

  return (
    <span className={styles.count} data-tone={tone} data-none={count === 0}>
      <Icon aria-hidden />
      {t(status)} <b>{format.number(count)}</b>
    </span>
  );
}

interface StatusFilterProps {
  counts: TaskCounts | undefined;
  chosen: readonly TaskStatus[];
  onChange(chosen: TaskStatus[]): void;
}

/** It is the grid's legend too. */
export function StatusFilter({ counts, chosen, onChange }: StatusFilterProps): ReactNode {
  const t = useTranslations("rollouts");

  return (
    <fieldset className={styles.filter} aria-label={t("filterByStatus")}>
      {STATUSES.map((status) => {
        const isChosen = chosen.includes(status);
        const others = chosen.filter((each) => each !== status);

        return (
          <button
            key={status}
            type="button"
            className="button"
            aria-pressed={isChosen}
            onClick={() => onChange(isChosen ? others : [...others, status])}
          >
            <StatusCount status={status} counts={counts} />
          </button>
        );
      })}
    </fieldset>
  );
}
