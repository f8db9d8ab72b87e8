import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_service_pb.js";
import { type Attempt, failure, type Halt } from "./attempt.js";
import { checksumOf } from "./checksum.js";
import { type HistoryRow, isOfRun } from "./history.js";
import { countStatements } from "./report.js";
import type { RunnableScript } from "./session.js";

/** How many statements of a partly applied script are done, or why it cannot go on. */
export async function findResumePoint(
  attempt: Attempt,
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

  switch (resolutionFor(attempt, progress)) {
    case Resolution.ASSUME_NOT_APPLIED:
      return done;
    case Resolution.ASSUME_APPLIED:
      if (statement && checksumOf(script.textOf(done)) === inFlight.checksum) return done + 1;

      return failure(
        "checksum mismatch: the statement to be taken as applied is not the one that was sent. Restore it",
        statement,
      );
    default:
      return failure("this statement was interrupted, and is never run again blindly", statement);
  }
}

function resolutionFor({ job, witnessed }: Attempt, progress: HistoryRow): Resolution {
  if (!isOfRun(progress, job.change, job.id)) return job.resolution;

  // A person's word was about an earlier run's statement, not about one that this run sent.
  return witnessed?.index === progress.statementsDone
    ? witnessed.resolution
    : Resolution.RESOLUTION_UNSPECIFIED;
}
