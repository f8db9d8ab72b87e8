import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { useLocation } from "wouter";
import { createPlan } from "../../client/plans.js";
import { useSession } from "../shell/session.js";
import { changeOf, type Draft, type Errors, findGaps, type Start } from "./draft.js";
import { placeError } from "./place-error.js";
import { useLanguage } from "./use-instances.js";

interface Progress {
  errors: Errors;
  isPending?: boolean;
  /** A rollout that was created, though the call to run it failed. */
  rollout?: string;
}

/** Sending one draft again goes on with its plan, so a lost reply makes no second rollout. */
export function useSubmit(draft: Draft, start: Start): Progress & { submit(): Promise<void> } {
  const t = useTranslations("changes.gaps");
  const { client } = useSession();
  const language = useLanguage(draft);
  const [, navigate] = useLocation();
  const [progress, setProgress] = useState<Progress>({ errors: {} });
  const planned = useRef<{ draft: Draft; plan: string }>(undefined);

  // State would change too late for the second of two quick clicks.
  const isSending = useRef(false);

  async function submit(): Promise<void> {
    if (isSending.current) return;

    const gaps = findGaps(draft, start, language).map(([place, gap]) => [place, t(gap)]);
    setProgress({ errors: Object.fromEntries(gaps), isPending: gaps.length === 0 });
    if (gaps.length > 0) return;

    isSending.current = true;
    let rollout: string | undefined;
    try {
      if (planned.current?.draft !== draft) {
        planned.current = { draft, plan: (await createPlan(client, changeOf(draft))).name };
      }
      rollout = (await client.rollouts.createRollout({ parent: planned.current.plan })).name;

      const runTime = start.when === "later" ? timestampFromMs(Date.parse(start.time)) : undefined;
      if (start.when !== "never") await client.rollouts.batchRunTasks({ parent: rollout, runTime });
      navigate(`/${rollout}`);
    } catch (error) {
      isSending.current = false;
      setProgress({ errors: placeError(error, draft), rollout });
    }
  }

  return { ...progress, submit };
}
