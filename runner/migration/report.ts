// How a run ends. Each status is made from the history's rows, never from what the run meant to do.
import {
  TaskRun_Outcome,
  TaskRun_Status,
  TaskRunLog_Entry_Type,
} from "../../gen/rollwright/v1/task_run_pb.js";
import type { Ledger } from "../history/ledger.js";
import { type Change, type HistoryRow, isApplied, isOfRun, nameMark } from "../history/rows.js";
import { ownStanding } from "../history/standing.js";
import { compareRow, indexByVersion } from "../history/version-rows.js";
import type { MigrationJob, RunEnd } from "../job.js";
import { lastExecuted, SNAPSHOT_FORMAT, toSnapshot } from "../schema/snapshot.js";
import type { Statement } from "../script.js";
import type { Session } from "../session.js";

const RESOLUTION_HINT =
  "Look at the database, then run `rollwright retry --assume-applied` or `rollwright retry --assume-not-applied`.";

/** A halt is the reason why a run ends without its change: a refusal, a failure or a cancel. */
export interface Halt {
  readonly status: TaskRun_Status.FAILED | TaskRun_Status.CANCELED;
  readonly reason: string;
  readonly statement?: Statement;
}

export const CANCELED: Halt = { status: TaskRun_Status.CANCELED, reason: "canceled on request" };

export function failure(reason: string, statement?: Statement): Halt {
  return { status: TaskRun_Status.FAILED, reason, statement };
}

/** Ends a run whose change the history has, in `row`. The session must still hold the lock. */
export async function reportDone(
  job: MigrationJob,
  session: Session,
  history: readonly HistoryRow[],
  row: HistoryRow,
): Promise<RunEnd> {
  const followingApplied = await countFollowingApplied(job, history, row);
  await recordSchema(job, session, history, followingApplied);

  return { status: TaskRun_Status.DONE, ...describeDone(job, row), followingApplied };
}

/** Ends a run without its change. It says why, and what is known to be on the target. */
export function reportHalt(job: MigrationJob, ledger: Ledger, halt: Halt): RunEnd {
  const { status, reason, statement } = halt;
  const place = nameOf(job.change) + (statement ? `, line ${statement.line}` : "");
  const { outcome, detail: effect, mark } = describeEffect(job, ledger);
  const detail = `${place}: ${reason.replace(/\.$/, "")}. ${effect}`;

  // A retry takes a person's word only after a run that named the statement in flight.
  const inFlight = mark?.inFlight && { start: 0, end: 0, line: mark.inFlight.line };
  const openMark = mark && nameMark(mark);
  const isBlind = !ledger.isLoaded && !ledger.isInDoubt;

  return { status, outcome, detail, failedStatement: statement ?? inFlight, openMark, isBlind };
}

export function nameOf({ path, version }: Pick<Change, "path" | "version">): string {
  if (path !== "") return path;

  return version === "" ? "The script" : `Version ${version}`;
}

export function countStatements(count: number): string {
  return count === 1 ? "1 statement" : `${count} statements`;
}

type Effect = Pick<RunEnd, "outcome" | "detail">;

function describeDone({ change, id }: MigrationJob, row: HistoryRow): Effect {
  const name = nameOf(change);

  if (row.state === "SKIPPED") {
    const detail = `${name} was skipped on this database by ${row.appliedBy}, so nothing was executed. Use --again to apply it.`;
    return { outcome: TaskRun_Outcome.PREVIOUSLY_SKIPPED, detail };
  }

  if (row.state === "BASELINE_UP_TO") {
    const detail = `${name} already applied: this database's baseline covers every version up to ${row.version}.`;
    return { outcome: TaskRun_Outcome.ALREADY_APPLIED, detail };
  }

  // The row names the run, not the attempt: what a dead replica committed is still this run's work.
  if (isOfRun(row, change, id)) {
    const detail = `${name} applied: ${countStatements(row.statementsDone)}.`;
    return { outcome: TaskRun_Outcome.APPLIED, detail };
  }

  return { outcome: TaskRun_Outcome.ALREADY_APPLIED, detail: `${name} already applied.` };
}

function describeEffect(job: MigrationJob, ledger: Ledger): Effect & { mark?: HistoryRow } {
  if (ledger.isInDoubt) {
    const detail =
      "The database did not confirm what was applied: outcome unknown. `rollwright retry` reads its history and finds out.";
    return { outcome: TaskRun_Outcome.UNKNOWN, detail };
  }

  const standing = ownStanding(ledger.rows, job.change, job.id.workspace);
  if (standing.type !== "partial") {
    return { outcome: TaskRun_Outcome.NOTHING_APPLIED, detail: "So nothing was applied." };
  }

  const { statementsDone, inFlight } = standing.row;
  const done = `Applied and recorded: the first ${countStatements(statementsDone)}`;
  if (!inFlight) {
    const detail = `${done}. A retry resumes from there.`;
    return { outcome: TaskRun_Outcome.PARTLY_APPLIED, detail };
  }

  const unknown = `The statement at line ${inFlight.line} ran outside a transaction, and may have taken effect in whole or in part: outcome unknown.`;
  const before = statementsDone > 0 ? ` ${done}.` : "";
  const detail = `${unknown}${before} ${RESOLUTION_HINT}`;

  return { outcome: TaskRun_Outcome.UNKNOWN, detail, mark: standing.row };
}

/**
 * How many of the plan's next changes the history has too. The scheduler ends their tasks at once,
 * which saves a connection for each old file. `own` is the row that settled this change.
 */
async function countFollowingApplied(
  job: MigrationJob,
  history: readonly HistoryRow[],
  own: HistoryRow,
): Promise<number> {
  const isRange = own.state === "BASELINE_UP_TO";
  if (!isRange && !history.some((row) => row !== own && couldFollow(job, row, own))) return 0;

  // This only saves time. If it fails, each of those changes gets a run of its own.
  const following = await job.loadFollowing().catch(() => []);
  const candidatesFor = indexByVersion(history, job.change.versionOrder);

  const firstMissing = following.findIndex(
    (change) =>
      ownStanding(candidatesFor(change.version), change, job.id.workspace).type !== "applied",
  );

  return firstMissing === -1 ? following.length : firstMissing;
}

function couldFollow({ change, id }: MigrationJob, row: HistoryRow, own: HistoryRow): boolean {
  if (!isApplied(row)) return false;

  // What follows a new change is mostly new too, and asking would cost a query for each file.
  if (row.version === "") return !isOfRun(own, change, id);

  return change.version !== "" && compareRow(row, change.version, change.versionOrder) > 0;
}

/**
 * Records the schema for drift detection, once the plan has nothing left to run on this database.
 * The last thing executed here must be the plan's own work: otherwise a rollout that changed
 * nothing would accept drift in silence. A failure changes no outcome, so it is only logged.
 */
async function recordSchema(
  job: MigrationJob,
  session: Session,
  history: readonly HistoryRow[],
  followingApplied: number,
): Promise<void> {
  const { recording } = job;
  if (!recording || followingApplied < recording.laterInLane) return;

  const row = lastExecuted(history);
  const isOwn =
    row?.workspace === job.id.workspace && stageOf(row.task) === stageOf(job.change.task);
  if (!isOwn || row.state !== "APPLIED") return;

  try {
    const objects = await session.readSchema(SNAPSHOT_FORMAT);
    await recording.save(toSnapshot(objects, history, SNAPSHOT_FORMAT));
  } catch (error) {
    const message = `The schema was not recorded: ${(error as Error).message}. \`rollwright drift --accept\` records it`;
    job.log({ type: TaskRunLog_Entry_Type.NOTICE, message, isWarning: true });
  }
}

/** A task's name without its number. All of a plan's tasks on one database share it. */
function stageOf(task: string): string {
  return task.slice(0, task.lastIndexOf("/"));
}
