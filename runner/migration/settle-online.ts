import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { createPrefixChecksum } from "../history/checksum.js";
import { type HistoryRow, unsettledMarks } from "../history/rows.js";
import type { Session } from "../session.js";
import type { Attempt } from "./attempt.js";
import { decide } from "./decide.js";
import type { Ledger } from "./ledger.js";
import { findResumePoint } from "./resume.js";
import { cleanUpOnline, record, recordProgress } from "./run-step.js";

/**
 * Records how an interrupted online change ended, and removes what it left. It executes nothing of
 * the script, so it is done for a run that was canceled, or retried without the option, as well.
 */
export async function settleOnline(
  attempt: Attempt,
  session: Session,
  ledger: Ledger,
): Promise<void> {
  const { job } = attempt;
  if (!session.online || (!job.online && unsettledMarks(ledger.rows).length === 0)) return;

  const decision = decide(ledger.rows, job.change, { ...job, workspace: job.id.workspace });
  const mark = decision.type === "partial" && decision.row.inFlight ? decision.row : undefined;
  const applied = mark && (await session.online.settle(mark));

  if (mark && applied !== undefined) {
    const message = `The interrupted online change at line ${mark.inFlight?.line} ${applied ? "had" : "had not"} swapped its table`;
    job.log({ type: TaskRunLog_Entry_Type.INFO, message });

    const { statementsDone, prefixChecksum } = mark;
    const undone = ledger.progress({ state: "PARTIAL", statementsDone, prefixChecksum });
    if (applied) await recordApplied(attempt, session, ledger, mark);
    else await record({ attempt, session, ledger }, undone);
  }

  await cleanUpOnline({ attempt, session, ledger });
}

/** The mark stays if the file no longer has the statement that it stands for. */
async function recordApplied(
  attempt: Attempt,
  session: Session,
  ledger: Ledger,
  mark: HistoryRow,
): Promise<void> {
  const script = await attempt.loadScript();
  const prefixChecksum = createPrefixChecksum(script);
  const resolution = Resolution.ASSUME_APPLIED;
  const witness = {
    job: { ...attempt.job, resolution },
    witnessed: { index: mark.statementsDone, resolution },
  };

  const done = await findResumePoint(witness, script, mark, prefixChecksum);
  if (typeof done !== "number") return;

  await recordProgress({ attempt, session, ledger, script, prefixChecksum }, done);
}
