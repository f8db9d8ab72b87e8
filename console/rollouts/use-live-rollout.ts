import { equals } from "@bufbuild/protobuf";
import { useEffect, useState, useSyncExternalStore } from "react";
import { followRollout, type Rollout, RolloutSchema } from "../../client/index.js";
import { useSession } from "../shell/session.js";

interface LiveRollout {
  /** The same object for as long as nothing changes. */
  data: Rollout | undefined;
  error: unknown;
  isReconnecting: boolean;
  refetch(): void;
}

function onVisibilityChange(notify: () => void): () => void {
  document.addEventListener("visibilitychange", notify);
  return () => document.removeEventListener("visibilitychange", notify);
}

/** Follows a rollout until it is DONE, across failures and restarts of the server. */
export function useLiveRollout(name: string): LiveRollout {
  const { client } = useSession();
  const [data, setData] = useState<Rollout>();
  const [refusal, setRefusal] = useState<unknown>();
  const [outage, setOutage] = useState<unknown>();

  // A browser allows six HTTP/1 connections to a host, so hidden tabs give theirs back.
  const isHidden = useSyncExternalStore(onVisibilityChange, () => document.hidden);

  useEffect(() => {
    if (isHidden || refusal) return;
    const stop = new AbortController();

    async function follow(): Promise<void> {
      const rollouts = followRollout(client, name, {
        signal: stop.signal,
        untilDone: true,
        patienceMs: Number.POSITIVE_INFINITY,
        onRetry: setOutage,
      });

      for await (const next of rollouts) {
        setOutage(undefined);
        setData((last) => (last && equals(RolloutSchema, last, next) ? last : next));
      }
    }

    follow().catch((error) => {
      if (stop.signal.aborted) return;
      setOutage(undefined);
      setRefusal(error);
    });
    return () => stop.abort();
  }, [client, name, isHidden, refusal]);

  return {
    data,
    error: refusal ?? (data ? undefined : outage),
    isReconnecting: !!outage,
    refetch: () => setRefusal(undefined),
  };
}
