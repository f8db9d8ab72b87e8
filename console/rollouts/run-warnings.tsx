import { keepPreviousData, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { type Rollout, readWarnings } from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { useSession } from "../shell/session.js";
import { Notice } from "../ui/states.js";

const WARNINGS_SHOWN = 20;
const TARGETS_SHOWN = 6;

/** What a rollout's runs want their author to know, although they may all be done. */
export function RunWarnings({ rollout }: { rollout: Rollout }): ReactNode {
  const t = useTranslations("rollouts.warnings");
  const { client } = useSession();
  const { data = [], error } = useQuery({
    queryKey: ["warnings", rollout.name, rollout.warningCount],
    queryFn: () => readWarnings(client, rollout),
    placeholderData: keepPreviousData,
    staleTime: Number.POSITIVE_INFINITY,
  });

  if (error) return <Notice tone="warn">{t("unread", { reason: error.message })}</Notice>;
  if (data.length === 0) return null;

  return (
    <section className="stack" aria-label={t("label")}>
      {data.slice(0, WARNINGS_SHOWN).map(({ file, line, message, targets }) => (
        <Notice key={`${file}:${line}:${message}`} tone="warn">
          <p>
            <strong>{t("heading", { count: targets.length })}</strong>{" "}
            <code>{line > 0 ? `${file}:${line}` : file}</code>
          </p>
          <p lang="en">{message}</p>
          <p>
            {targets.slice(0, TARGETS_SHOWN).map(targetLabel).join(", ")}
            {targets.length > TARGETS_SHOWN && ", …"}
          </p>
        </Notice>
      ))}
      {data.length > WARNINGS_SHOWN && (
        <p className="muted">{t("more", { count: data.length - WARNINGS_SHOWN })}</p>
      )}
    </section>
  );
}
