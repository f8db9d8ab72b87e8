import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { type FileCheck, FileCheck_Severity, PlanService } from "../../client/index.js";
import { messageOf, Notice } from "../ui/states.js";
import styles from "./change.module.css";

const FINDINGS_SHOWN = 50;

/** Folded unless there is an error: on a routine rollout most are about files applied long ago. */
export function RolloutFindings({ rollout }: { rollout: string }): ReactNode {
  const name = rollout.replace(/\/rollout$/, "");
  const query = useQuery(PlanService.method.checkPlan, { name }, { staleTime: Infinity });

  // Later files come first, as the ones that are most likely new.
  return <Findings files={query.data?.files.toReversed()} error={query.error} />;
}

interface FindingsProps {
  files: FileCheck[] | undefined;
  error: Error | null | undefined;
  isOpen?: boolean;
}

export function Findings({ files = [], error, isOpen }: FindingsProps): ReactNode {
  const t = useTranslations("checks");
  if (error) return <Notice tone="warn">{t("failed", { reason: messageOf(error) })}</Notice>;

  const findings = files
    .flatMap(({ path, version, engine, findings }) =>
      findings.map((finding, index) => ({
        ...finding,
        key: `${path}/${version}/${engine}/${index}`,
        file: path || version || t("pasted"),
        isError: finding.severity === FileCheck_Severity.ERROR,
      })),
    )
    .sort((a, b) => b.severity - a.severity);
  if (findings.length === 0) return null;

  const count = files.reduce((sum, file) => sum + file.omittedFindings, findings.length);
  const shown = findings.slice(0, FINDINGS_SHOWN);
  return (
    <details className={`card ${styles.findings}`} open={isOpen || shown[0]?.isError}>
      <summary>{t("title", { count })}</summary>
      <ul>
        {shown.map(({ key, file, line, isError, rule, message, advice }) => (
          <li key={key} className="notice" data-tone={isError ? "bad" : "warn"}>
            <strong>{t(isError ? "error" : "warning")}</strong>{" "}
            <code>{`${file}:${line} [${rule}]`}</code>
            <p lang="en">{`${message} ${advice}`}</p>
          </li>
        ))}
      </ul>
      {count > shown.length && (
        <p className="muted">{t("more", { count: count - shown.length })}</p>
      )}
    </details>
  );
}
