import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Code, RolloutService, type TaskRunSession_Session } from "../../client/index.js";
import { Notice } from "../ui/states.js";
import { Time } from "../ui/time.js";
import styles from "./run.module.css";

/** Each question takes a connection to the target. */
const ASK_MS = 1500;

/** Who a RUNNING run waits for on its target, and who waits for it. */
export function Blockers({ run }: { run: string }): ReactNode {
  const t = useTranslations("runs.sessions");
  const { data, error } = useQuery(
    RolloutService.method.getTaskRunSession,
    { parent: run },
    { refetchInterval: ASK_MS, gcTime: 0 },
  );

  const hasEnded = error?.code === Code.FailedPrecondition;
  if (hasEnded) return null;
  if (error) return <Notice tone="warn">{t("unknown", { reason: error.rawMessage })}</Notice>;

  return (
    <>
      <Sessions kind="blocking" sessions={data?.blockingSessions ?? []} />
      <Sessions kind="blocked" sessions={data?.blockedSessions ?? []} />
    </>
  );
}

interface SessionsProps {
  kind: "blocking" | "blocked";
  sessions: TaskRunSession_Session[];
}

function Sessions({ kind, sessions }: SessionsProps): ReactNode {
  const t = useTranslations("runs.sessions");
  if (sessions.length === 0) return null;

  return (
    <section className={`notice ${styles.sessions}`} data-tone="warn" aria-label={t("label")}>
      <h2 aria-live="polite">{t(kind, { count: sessions.length })}</h2>
      {sessions.map(({ id, username, application, state, query, transactionStartTime }) => (
        <div key={id}>
          <p>
            <b>{t("session", { id })}</b>
            {[username, application, state].map((fact) => fact && ` · ${fact}`).join("")}
            {transactionStartTime && (
              <> · {t.rich("begun", { time: () => <Time of={transactionStartTime} /> })}</>
            )}
          </p>
          <pre>{query}</pre>
        </div>
      ))}
    </section>
  );
}
