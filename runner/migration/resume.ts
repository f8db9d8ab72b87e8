import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { checksumOf } from "../history/checksum.js";
import { type HistoryRow, isOfRun } from "../history/rows.js";
import type { MigrationJob } from "../job.js";
import type { RunnableScript } from "../session.js";
import { type Attempt, failure, type Halt } from "./attempt.js";
import { countStatements } from "./report.js";

interface Resumer extends Pick<Attempt, "witnessed"> {
  readonly job: Pick<MigrationJob, "id" | "change" | "resolution">;
}

/** Why the rest cannot run in a new session, if that is so. */
export function findLostState(script: RunnableScript, done: number): Halt | undefined {
  const lost = script.lostState(done);
  if (!lost) return undefined;

  return failure(
    `cannot resume: the rest needs ${lost.description} of line ${lost.line}, which ended with its session. Finish the change by hand and skip it, or rewrite the rest to do without`,
    script.statements[done],
  );
}

/** How many statements of a partly applied script are done, or why it cannot go on. */
export async function findResumePoint(
  attempt: Resumer,
  script: RunnableScript,
  progress: HistoryRow,
  prefixChecksum: (count: number) => Promise<string>,
): Promise<number | Halt> {
  const { statementsDone: done, inFlight } = progress;

  if ((await prefixChecksum(done)) !== progress.prefixChecksum) {
    return failure(
      `checksum mismatch: the file has changed within its first ${countStatements(done)}, which this database already has. Restore that part; the rest may be corrected`,
    );
  }
  if (!inFlight) return done;

  const statement = script.statements[done];
  const end = await endOfMark(script, done, inFlight.checksum, prefixChecksum);

  switch (resolutionFor(attempt, progress)) {
    case Resolution.ASSUME_NOT_APPLIED:
      return done;
    case Resolution.ASSUME_APPLIED:
      if (end !== undefined) return end;

      return failure(
        "checksum mismatch: the statement to be taken as applied is not the one that was sent. Restore it",
        statement,
      );
    default:
      return failure(describeInterruption(script, done, end), statement);
  }
}

/** Where the statements end that a mark stands for, if the script still has them. */
async function endOfMark(
  script: RunnableScript,
  first: number,
  checksum: string,
  prefixChecksum: (count: number) => Promise<string>,
): Promise<number | undefined> {
  const { length } = script.statements;
  if (first < length && checksumOf(script.textOf(first)) === checksum) return first + 1;

  for (let end = first + 2; end <= length; end++) {
    if ((await prefixChecksum(end)) === checksum) return end;
  }

  return undefined;
}

function describeInterruption(script: RunnableScript, first: number, end = first + 1): string {
  if (end === first + 1) return "this statement was interrupted, and is never run again blindly";

  return `the ${countStatements(end - first)} from here through line ${script.statements[end - 1]?.line} were interrupted, and are never run again blindly. What follows holds for all of them, so finish or undo them together`;
}

function resolutionFor({ job, witnessed }: Resumer, progress: HistoryRow): Resolution {
  if (!isOfRun(progress, job.change, job.id)) return job.resolution;

  // A person's word was about an earlier run's statement, not about one that this run sent.
  return witnessed?.index === progress.statementsDone
    ? witnessed.resolution
    : Resolution.RESOLUTION_UNSPECIFIED;
}
