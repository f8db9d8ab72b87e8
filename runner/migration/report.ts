import { TaskRun_Outcome, TaskRun_Status } from "../../gen/rollwright/v1/task_run_pb.js";
import { type HistoryRow, isOfRun, rowsOf } from "../history/rows.js";
import type { Change, MigrationJob, RunEnd } from "../job.js";
import type { Attempt, Halt } from "./attempt.js";
import { type Decision, standingIn } from "./decide.js";

const RESOLUTION_HINT =
  "Look at the database, then run `rollwright retry --assume-applied` or `rollwright retry --assume-not-applied`.";

/** The end of a run whose change the history has, as applied or as skipped. */
export function reportDone({ change, id }: MigrationJob, row: HistoryRow): RunEnd {
  const status = TaskRun_Status.DONE;
  const name = nameOf(change);

  if (row.state === "SKIPPED") {
    const detail = `${name} was skipped on this database by ${row.appliedBy}, so nothing was executed. Use --again to apply it.`;
    return { status, outcome: TaskRun_Outcome.PREVIOUSLY_SKIPPED, detail };
  }

  if (row.state === "BASELINE_UP_TO") {
    const detail = `${name} already applied: this database's baseline covers every version up to ${row.version}.`;
    return { status, outcome: TaskRun_Outcome.ALREADY_APPLIED, detail };
  }

  if (isOfRun(row, change, id)) {
    const detail = `${name} applied: ${countStatements(row.statementsDone)}.`;
    return { status, outcome: TaskRun_Outcome.APPLIED, detail };
  }

  return { status, outcome: TaskRun_Outcome.ALREADY_APPLIED, detail: `${name} already applied.` };
}

/** The end of a run without its change: why, and what is known to be on the target. */
export function reportHalt(attempt: Attempt, { status, reason, statement }: Halt): RunEnd {
  const place = nameOf(attempt.job.change) + (statement ? `, line ${statement.line}` : "");
  const [outcome, effect, line] = effectOf(attempt);
  const detail = `${place}: ${reason.replace(/\.$/, "")}. ${effect}`;

  // A retry takes a person's word only after a run that named the statement in flight.
  const inFlight = line === undefined ? undefined : { start: 0, end: 0, line };

  return { status, outcome, detail, failedStatement: statement ?? inFlight };
}

/** Why the history forbids a change, if it does. */
export function refusalOf(decision: Decision, { version }: Change): string | undefined {
  switch (decision.type) {
    case "mismatch":
      return `checksum mismatch: version ${version} was applied to this database with another text (${nameOf(decision.row)}, sheet ${decision.row.sheetSha256}). Restore the file, and put the change in a new version`;
    case "out-of-order":
      return `out of order: this database has version ${decision.row.version}, but not ${version}. Give the file a higher version, or allow it with --allow-out-of-order`;
    case "behind-partial":
      return `version ${decision.row.version} (${nameOf(decision.row)}) is only partly applied to this database. Finish or skip it first`;
    default:
      return undefined;
  }
}

export function countStatements(count: number): string {
  return count === 1 ? "1 statement" : `${count} statements`;
}

type Effect = [outcome: TaskRun_Outcome, wording: string, lineInFlight?: number];

function effectOf({ job, ledger, unsettled }: Attempt): Effect {
  if (unsettled) {
    return [
      TaskRun_Outcome.UNKNOWN,
      "The database did not confirm what was applied: outcome unknown. `rollwright retry` reads its history and finds out.",
    ];
  }

  const { workspace } = job.id;
  const rows = rowsOf(ledger?.rows ?? [], job.change, workspace);
  const standing = standingIn(rows, job.change, workspace);
  if (standing.type !== "partial")
    return [TaskRun_Outcome.NOTHING_APPLIED, "So nothing was applied."];

  const { statementsDone, inFlight } = standing.row;
  const done = `Applied and recorded: the first ${countStatements(statementsDone)}`;
  if (!inFlight) return [TaskRun_Outcome.PARTLY_APPLIED, `${done}. A retry resumes from there.`];

  const unknown = `The statement at line ${inFlight.line} ran outside a transaction, and may have taken effect in whole or in part: outcome unknown.`;
  const before = statementsDone > 0 ? ` ${done}.` : "";
  return [TaskRun_Outcome.UNKNOWN, `${unknown}${before} ${RESOLUTION_HINT}`, inFlight.line];
}

export function nameOf({ path, version }: Pick<Change, "path" | "version">): string {
  if (path !== "") return path;

  return version === "" ? "The script" : `Version ${version}`;
}
