import type { ReactNode } from "react";
import { useFormatter, useTranslations } from "use-intl";
import type { TaskCounts } from "../../client/index.js";
import { LOOKS } from "../ui/status.js";
import styles from "./rollouts.module.css";
import { countOf, STATUSES, type TaskStatus } from "./statuses.js";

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
