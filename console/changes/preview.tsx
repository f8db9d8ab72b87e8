import { useMutation } from "@tanstack/react-query";
import { LoaderCircle } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useTranslations } from "use-intl";
import {
  PlanPreview_Action as Action,
  type FileCheck,
  type PlanPreview,
  type RollwrightClient,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { previewPlan } from "../../client/plans.js";
import { useSession } from "../shell/session.js";
import { messageOf, Notice } from "../ui/states.js";
import { changeOf, type Draft, filesOf, findGaps, parseTargets } from "./draft.js";
import { Findings } from "./findings.js";
import { useLanguage } from "./use-instances.js";

const MOST_NAMED = 6;
const ACTIONS = ["APPLY", "RESUME", "PASS_OVER", "REFUSE"] as const;

const TYPING_PAUSE_MS = 500;
/** One byte more than is checked, which is enough for the server to say so. */
const MAX_SENT_BYTES = 2 * 1024 * 1024 + 1;

/** Its answer is shown only while the draft is the one that was asked about. */
export function DryRun({ draft }: { draft: Draft }): ReactNode {
  const t = useTranslations("changes");
  const { client } = useSession();
  const language = useLanguage(draft);
  const asking = useMutation({ mutationFn: ask });
  const isCurrent = asking.variables === draft;

  async function ask(asked: Draft): Promise<PlanPreview[]> {
    const [gap] = findGaps(asked, { when: "now", time: "" }, language);
    if (gap) throw new Error(t(`gaps.${gap[1]}`));

    return previewPlan(client, changeOf(asked));
  }

  return (
    <>
      <div className="row">
        <button
          type="button"
          className="button"
          aria-disabled={asking.isPending}
          onClick={() => asking.isPending || asking.mutate(draft)}
        >
          {asking.isPending && <LoaderCircle className="spin" aria-hidden />}
          {t("dryRun.button")}
        </button>
        <span className="muted">{t("dryRun.hint")}</span>
      </div>
      {isCurrent && asking.error && <Notice tone="bad">{messageOf(asking.error)}</Notice>}
      {isCurrent &&
        asking.data?.map((preview) => <Group key={preview.databases[0]} preview={preview} />)}
    </>
  );
}

function Group({ preview }: { preview: PlanPreview }): ReactNode {
  const t = useTranslations("changes.dryRun");
  const { databases, steps, error, alreadyAppliedCount, heldCount } = preview;
  const named = databases.slice(0, MOST_NAMED).map(targetLabel).join(", ");

  const lines = [
    error && t("unreadable", { error }),
    preview.create && t("create"),
    alreadyAppliedCount > 0 && t("already", { count: alreadyAppliedCount }),
    ...steps.map(({ file, action, reason }) => {
      const name = ACTIONS.find((each) => Action[each] === action);
      return [name ? t(name, { file }) : file, reason].filter(Boolean).join(" — ");
    }),
    heldCount > 0 && t("held", { count: heldCount }),
  ];

  return (
    <Notice tone={error || steps.at(-1)?.action === Action.REFUSE ? "bad" : "neutral"}>
      <p>
        <strong>{t("databases", { count: databases.length })}</strong> {named}
        {databases.length > MOST_NAMED && ", …"}
      </p>
      <pre>{lines.filter(Boolean).join("\n")}</pre>
    </Notice>
  );
}

/** Checks the draft whenever typing pauses. Nothing is stored. */
export function DraftFindings({ draft }: { draft: Draft }): ReactNode {
  const { client } = useSession();
  const [result, setResult] = useState<{ files?: FileCheck[]; error?: Error }>({});

  useEffect(() => {
    const controller = new AbortController();
    const timer = setTimeout(async () => {
      const next = await checkDraft(client, draft, controller.signal).then(
        (files) => ({ files }),
        (error: Error) => ({ error }),
      );
      if (!controller.signal.aborted) setResult(next);
    }, TYPING_PAUSE_MS);

    return () => {
      clearTimeout(timer);
      controller.abort();
    };
  }, [client, draft]);

  return <Findings files={result.files} error={result.error} isOpen />;
}

async function checkDraft(
  client: RollwrightClient,
  draft: Draft,
  signal: AbortSignal,
): Promise<FileCheck[]> {
  const targets = parseTargets(draft.targets);
  if (!targets?.length) return [];

  const checks: FileCheck[] = [];
  for (const { content, path, version } of filesOf(draft)) {
    const request = { parent: draft.project, targets, content: content.slice(0, MAX_SENT_BYTES) };
    const { files } = await client.plans.checkSql(request, { signal });
    checks.push(...files.map((file) => ({ ...file, path, version })));
  }
  return checks;
}
