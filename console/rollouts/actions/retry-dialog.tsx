import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../client/index.js";
import { useSession } from "../../shell/session.js";
import { Loaded, Notice } from "../../ui/states.js";
import { ActionDialog } from "./action-dialog.js";
import { Choice } from "./choice.js";
import {
  type DialogProps,
  needsResolution,
  RETRYABLE,
  sendInBatches,
  useAffected,
} from "./scope.js";

const RESOLUTIONS = ["ASSUME_APPLIED", "ASSUME_NOT_APPLIED"] as const;

/** Names its tasks, so that a retry never starts one that nobody asked to run. */
export function RetryDialog(props: DialogProps): ReactNode {
  const t = useTranslations("rollouts.unknown");
  const { client } = useSession();
  const [word, setWord] = useState<(typeof RESOLUTIONS)[number]>();

  const affected = useAffected(props.scope, RETRYABLE);
  const unknown = affected.data?.filter(needsResolution) ?? [];
  // Each database has its own answer, so a word is given for one task at a time.
  const run = props.scope.task && unknown[0]?.latestRun;

  function retry(): Promise<void> {
    const settled = run && word && { resolution: Resolution[word], resolvedRuns: [run.name] };

    return sendInBatches(affected.data ?? [], (tasks) =>
      client.rollouts.batchRunTasks({ parent: props.scope.name, tasks, ...settled }),
    );
  }

  return (
    <ActionDialog {...props} action="retry" count={affected.data?.length} perform={retry}>
      <Loaded query={affected}>
        {() =>
          run ? (
            <Choice
              legend={t("question", { line: run.failedStatement?.line ?? 0 })}
              options={RESOLUTIONS.map((value) => ({ value, label: t(value) }))}
              value={word}
              onChange={setWord}
            />
          ) : (
            unknown.length > 0 && (
              <Notice tone="warn">{t("several", { count: unknown.length })}</Notice>
            )
          )
        }
      </Loaded>
    </ActionDialog>
  );
}
