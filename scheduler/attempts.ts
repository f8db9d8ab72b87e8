import type { StopReason } from "../runner/job.js";
import type { AttemptKey, Ending, Report, RoundReply } from "../store/scheduling/round.js";
import type { Attempt, AttemptResult } from "./attempt.js";

/** How often the log of a run that is still going is stored. */
const LOG_INTERVAL_MS = 500;

interface Tracked {
  readonly attempt: Attempt;
  result?: AttemptResult;
  storedEntries: number;
  storedAt: number;
}

/** What a round tells the store, and what to do once the store has answered. */
interface Draft {
  readonly report: Omit<Report, "slots">;
  acknowledge(reply: RoundReply): void;
}

/** The attempts of one replica. One is forgotten only after a round has recorded its result. */
export interface Attempts {
  add(attempt: Attempt): void;
  /** How many are still executing. */
  executing(): number;
  isEmpty(): boolean;
  stop(reason: StopReason, which?: (attempt: Attempt) => boolean): void;
  draftReport(): Draft;
}

export function createAttempts(onFinished: () => void): Attempts {
  const tracked = new Set<Tracked>();
  let executing = 0;

  function add(attempt: Attempt): void {
    const entry: Tracked = { attempt, storedEntries: 0, storedAt: performance.now() };
    tracked.add(entry);
    executing++;

    void attempt.finished.then((result) => {
      entry.result = result;
      executing--;
      onFinished();
    });
  }

  function draftReport(): Draft {
    const now = performance.now();
    const all = [...tracked];
    const going = all.filter((entry) => !entry.result);
    const finished = all.filter((entry) => entry.result);
    const logged = all
      .filter((entry) => entry.result || now - entry.storedAt >= LOG_INTERVAL_MS)
      .map((entry) => ({ entry, size: entry.attempt.log.size() }))
      .filter(({ entry, size }) => size > entry.storedEntries);

    const endings: Record<number, Ending & { attempt: number }> = {};
    const handedBack: AttemptKey[] = [];
    for (const { attempt, result } of finished) {
      if (result === "handed-back") handedBack.push(attempt.key);
      if (typeof result === "object") {
        endings[attempt.run.id] = { ...result, attempt: attempt.run.attempt };
      }
    }

    const held = going.map((entry) => entry.attempt.key);
    const logs = logged.map(({ entry: { attempt } }) => ({
      id: attempt.run.id,
      attempt: attempt.run.attempt,
      entries: attempt.log.toJson(),
      warnings: attempt.log.warnings,
    }));

    function acknowledge({ owned }: RoundReply): void {
      for (const entry of finished) tracked.delete(entry);
      for (const { entry, size } of logged) {
        entry.storedEntries = size;
        entry.storedAt = now;
      }
      for (const { attempt } of going) {
        if (!(attempt.key in owned)) attempt.stop("lost");
        else if (owned[attempt.key]) attempt.stop("cancel");
      }
    }

    return { report: { endings, handedBack, held, logs }, acknowledge };
  }

  return {
    add,
    draftReport,
    executing: () => executing,
    isEmpty: () => tracked.size === 0,
    stop(reason, which = () => true) {
      for (const { attempt } of tracked) if (which(attempt)) attempt.stop(reason);
    },
  };
}
