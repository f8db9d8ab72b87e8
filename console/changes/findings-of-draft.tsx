import { type ReactNode, useEffect, useState } from "react";
import type { FileCheck, RollwrightClient } from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { type Draft, filesOf, parseTargets } from "./draft.js";
import { Findings } from "./findings.js";

const TYPING_PAUSE_MS = 500;
/** One byte more than is checked, which is enough for the server to say so. */
const MAX_SENT_BYTES = 2 * 1024 * 1024 + 1;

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

  return <Findings files={result.files} error={result.error ?? null} isOpen />;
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
