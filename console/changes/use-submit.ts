import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { useLocation } from "wouter";
import { Refusal_Reason as Reason, readRefusal } from "../../client/index.js";
import { createPlan } from "../../client/plans.js";
import { useSession } from "../shell/session.js";
import { messageOf } from "../ui/states.js";
import { changeOf, type Draft, type Errors, findGaps, type Place, type Start } from "./draft.js";
import { useLanguage } from "./use-instances.js";

const FILE_FIELD = /\.files\[(\d+)\]\.(version|path)$/;

/** By the path of the request's field. The first match counts. */
const PLACE_BY_FIELD: [RegExp, Place][] = [
  [/^plan\.title$/, "title"],
  [/\.online\b/, "onlineFlags"],
  [/\.create_database_config\b/, "newDatabase"],
  [/^run_time$/, "time"],
  [/\btargets\b/, "targets"],
  [/\.(sheet|files)\b/, "sql"],
];

/** For refusals of a stored plan, which are about no field of the request. */
const PLACE_BY_REASON: Partial<Record<Reason, Place>> = {
  [Reason.DATABASE_CREATION_UNSUPPORTED]: "newDatabase",
  [Reason.NO_MATCHING_DATABASE]: "targets",
  [Reason.INVALID_SCRIPT]: "sql",
  [Reason.FILE_FOR_ANOTHER_ENGINE]: "sql",
  [Reason.ONLINE_CHANGE_UNAVAILABLE]: "sql",
};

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

/** Puts a server's error beside the input that it is about, or else below the form. */
export function placeError(error: unknown, draft: Draft): Errors {
  const { reason, field, description } = readRefusal(error);

  const [, index, part] = FILE_FIELD.exec(field) ?? [];
  if (index !== undefined) {
    // The pasted text is sent after the chosen files.
    const isPasted = Number(index) >= draft.files.length;
    return { [isPasted ? String(part) : `file${index}`]: description };
  }

  const place = PLACE_BY_FIELD.find(([path]) => path.test(field))?.[1] ?? PLACE_BY_REASON[reason];
  return place ? { [place]: description } : { form: messageOf(error) };
}
