import type { Logger } from "pino";
import { TaskRunLog_Entry_Type } from "../gen/rollwright/v1/task_run_pb.js";
import type { StopReason } from "../runner/job.js";
import { isUnavailable } from "../store/errors.js";
import type { AttemptKey, ClaimedRun, Ending } from "../store/scheduling/round.js";
import type { Executors, RunContext } from "./executor.js";
import type { Term } from "./lease.js";
import { createRunLog, type RunLog } from "./run-log.js";

/** A run that kills its replicas must not go on to kill them all, again and again. */
const MAX_TAKEOVERS = 5;
const DETAIL_LENGTH = 8000;

/** `handed-back` does not count as a takeover when the run is claimed again; `dropped` does. */
export type AttemptResult = Ending | "handed-back" | "dropped";

/** This replica's turn at a run, from the claim until the store has heard how it went. */
export interface Attempt {
  readonly key: AttemptKey;
  readonly run: ClaimedRun;
  readonly term: Term;
  readonly log: RunLog;
  readonly finished: Promise<AttemptResult>;
  stop(reason: StopReason): void;
}

interface AttemptOptions {
  readonly executors: Executors;
  readonly replica: string;
  readonly logger: Logger;
}

export function startAttempt(run: ClaimedRun, term: Term, options: AttemptOptions): Attempt {
  const controller = new AbortController();
  const log = createRunLog();
  let lost = false;

  const context: RunContext = {
    signal: controller.signal,
    giveUp: reasonToGiveUp(run),
    holdsLease: () => !lost && term.isCurrent(),
    log: log.add,
  };
  const verb = run.attempt === 1 ? "started" : "taken over";
  log.add({ type: TaskRunLog_Entry_Type.START, message: `${verb} by ${options.replica}` });

  return {
    key: `${run.id}/${run.attempt}`,
    run,
    term,
    log,
    finished: execute(run, context, options),
    stop(reason) {
      lost ||= reason === "lost";
      controller.abort(reason);
    },
  };
}

function reasonToGiveUp(run: ClaimedRun): RunContext["giveUp"] {
  if (run.cancelRequested) return { status: "CANCELED", reason: "canceled" };
  if (run.takeovers <= MAX_TAKEOVERS) return undefined;

  return { status: "FAILED", reason: `given up after ${MAX_TAKEOVERS} takeovers` };
}

/** Never rejects: a claimed run must end, or be left to another replica on purpose. */
async function execute(
  run: ClaimedRun,
  context: RunContext,
  { executors, logger }: AttemptOptions,
): Promise<AttemptResult> {
  try {
    const executor = executors[run.type];
    if (!executor) throw new Error(`this replica cannot run ${run.type} tasks`);

    const ending = await executor(run, context);
    if (ending === "released") {
      return context.signal.reason === "hand-back" ? "handed-back" : "dropped";
    }
    return { ...ending, detail: shorten(ending.detail) };
  } catch (error) {
    if (isUnavailable(error)) return "handed-back";

    logger.error({ err: error, run: run.id }, "a run failed unexpectedly");
    return {
      status: "FAILED",
      outcome: "UNKNOWN",
      detail:
        `internal error, logged by the server for run ${run.id}; ` +
        "outcome unknown: a retry reads the target's history first",
    };
  }
}

/** Cuts the middle: a detail begins with the file and line, and ends with what was applied. */
function shorten(detail: string): string {
  if (detail.length <= DETAIL_LENGTH) return detail;
  return `${detail.slice(0, DETAIL_LENGTH / 2)} … ${detail.slice(-DETAIL_LENGTH / 2)}`;
}
