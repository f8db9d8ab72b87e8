// The one place that decides what happens to a change. A run and a dry run both ask `decide`.
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { checksumOf, createPrefixChecksum, type PrefixChecksum } from "../history/checksum.js";
import type { Change, HistoryRow } from "../history/rows.js";
import { type Standing, standingOf } from "../history/standing.js";
import type { LoadedScript } from "../script-cache.js";
import type { RunnableScript, ScriptVerdict } from "../session.js";
import { countStatements, failure, type Halt, nameOf } from "./report.js";

export interface Question {
  readonly history: readonly HistoryRow[];
  readonly change: Change;
  readonly workspace: string;
  readonly allowOutOfOrder: boolean;
  /** Not called for a change that the history already has, or forbids. */
  loadScript(): Promise<LoadedScript>;
  /** What is known about the statement that a mark stands for. */
  resolutionOf(mark: HistoryRow): Resolution;
  /** The engine's own look at the statements that are left. */
  checkScript(script: RunnableScript, done: number): Promise<ScriptVerdict | undefined>;
}

/** A script, and how much of it the target has. */
export interface Position {
  readonly script: RunnableScript;
  readonly prefixChecksum: PrefixChecksum;
  /** How many statements are applied. After a resolution, that is more than `progress` says. */
  readonly done: number;
  /** The history's last word on a partly applied script. */
  readonly progress?: HistoryRow;
}

export type Decision =
  /** `row` has the change as applied or as skipped. */
  | { readonly action: "none"; readonly row: HistoryRow }
  | { readonly action: "execute"; readonly position: Position; readonly note?: string }
  | Refusal;

interface Refusal {
  readonly action: "refuse";
  readonly halt: Halt;
  /** Given if it is known how far the script got, though it cannot go on. */
  readonly position?: Position;
  /** The obstacle is a mark that nothing has resolved. */
  readonly isUnresolved?: boolean;
}

/** What to do about a change, given a target's history. It writes nothing. */
export async function decide(question: Question): Promise<Decision> {
  const { history, change } = question;
  const standing = standingOf(history, change, question);
  if (standing.type === "applied" || standing.type === "skipped") {
    return { action: "none", row: standing.row };
  }

  const conflict = describeConflict(standing, change);
  if (conflict) return { action: "refuse", halt: failure(conflict) };

  const script = await question.loadScript();
  const position =
    standing.type === "partial"
      ? await findPosition(script, standing.row, question.resolutionOf(standing.row))
      : { script, prefixChecksum: createPrefixChecksum(script), done: 0 };
  if ("halt" in position) return position;

  const halt = findDownSection(script) ?? findLostState(position);
  if (halt) return { action: "refuse", halt, position };

  const { refusal, note } = (await question.checkScript(script, position.done)) ?? {};
  if (!refusal) return { action: "execute", position, note };

  return { action: "refuse", halt: failure(refusal.message, refusal.statement), position };
}

/** Why the history forbids a change, if it does. */
function describeConflict(standing: Standing, { version }: Change): string | undefined {
  switch (standing.type) {
    case "mismatch":
      return `checksum mismatch: version ${version} was applied to this database with another text (${nameOf(standing.row)}, sheet ${standing.row.sheetSha256}). Restore the file, and put the change in a new version`;
    case "out-of-order":
      return `out of order: this database has version ${standing.row.version}, but not ${version}. Give the file a higher version, or allow it with --allow-out-of-order`;
    case "behind-partial":
      return `version ${standing.row.version} (${nameOf(standing.row)}) is only partly applied to this database. Finish or skip it first`;
    default:
      return undefined;
  }
}

/**
 * Where a partly applied script goes on. The file may have been corrected meanwhile, so a count of
 * statements is trusted only if their checksum shows that they are the same statements.
 */
export async function findPosition(
  script: RunnableScript,
  progress: HistoryRow,
  resolution: Resolution,
): Promise<Position | Refusal> {
  const { statementsDone: done, inFlight } = progress;
  const prefixChecksum = createPrefixChecksum(script);
  const position = { script, prefixChecksum, done, progress };

  if ((await prefixChecksum(done)) !== progress.prefixChecksum) {
    if (script.formerReading) return findPosition(script.formerReading, progress, resolution);

    const reason = `checksum mismatch: the file has changed within its first ${countStatements(done)}, which this database already has. Restore that part; the rest may be corrected`;
    return { action: "refuse", halt: failure(reason) };
  }
  if (!inFlight || resolution === Resolution.ASSUME_NOT_APPLIED) return position;

  const statement = script.statements[done];
  const end = await findEndOfMark(position, inFlight.checksum);

  if (resolution !== Resolution.ASSUME_APPLIED) {
    const halt = failure(describeInterruption(script, done, end), statement);
    return { action: "refuse", halt, isUnresolved: true };
  }
  if (end !== undefined) return { ...position, done: end };

  const reason =
    "checksum mismatch: the statement to be taken as applied is not the one that was sent. Restore it";
  return { action: "refuse", halt: failure(reason, statement) };
}

/**
 * Where the statements that a mark stands for end, if the script still has them. A mark holds the
 * checksum of its one statement, or that of the script up to the end of its several.
 */
async function findEndOfMark(
  { script, prefixChecksum, done }: Position,
  checksum: string,
): Promise<number | undefined> {
  const { length } = script.statements;
  if (done < length && checksumOf(script.textOf(done)) === checksum) return done + 1;

  for (let end = done + 2; end <= length; end++) {
    if ((await prefixChecksum(end)) === checksum) return end;
  }

  return undefined;
}

function describeInterruption(script: RunnableScript, first: number, end = first + 1): string {
  if (end === first + 1) return "this statement was interrupted, and is never run again blindly";

  return `the ${countStatements(end - first)} from here through line ${script.statements[end - 1]?.line} were interrupted, and are never run again blindly. What follows holds for all of them, so finish or undo them together`;
}

/**
 * The command line cuts a down section off, but the API takes any text. This is refused here and not
 * when the plan is created, so that a plan may still list such a file for databases that have it.
 */
function findDownSection({ downSectionLine: line }: LoadedScript): Halt | undefined {
  if (line === undefined) return undefined;

  return failure(
    `line ${line} begins a down section, which would undo the change right after it is applied. Send only the up section, or use \`rollwright apply\`, which does that for you`,
  );
}

/** A script resumes in a new session, which lacks such things as the old one's temporary tables. */
function findLostState({ script, done }: Position): Halt | undefined {
  const lost = done > 0 && done < script.statements.length && script.lostState?.(done);
  if (!lost) return undefined;

  return failure(
    `cannot resume: the rest needs ${lost.description} of line ${lost.line}, which ended with its session. Finish the change by hand and skip it, or rewrite the rest to do without`,
    script.statements[done],
  );
}
