import type { HistoryRow } from "../history/rows.js";
import type { MigrationJob, MigrationResult, RunEnd } from "../job.js";
import { findUnfinishedMove } from "../moving-in/find-histories.js";
import { recordSchema } from "../schema/snapshot.js";
import type { Session } from "../session.js";
import { type Attempt, CANCELED, failure, haltOf, isReleased } from "./attempt.js";
import { decide, lacksSkip } from "./decide.js";
import { countFollowingApplied } from "./following.js";
import { Ledger } from "./ledger.js";
import { refusalOf, reportDone, reportHalt } from "./report.js";
import { runScript } from "./run-script.js";
import { cleanUpOnline } from "./run-step.js";
import { settleOnline } from "./settle-online.js";
import { takeLock } from "./take-lock.js";

/** All that an attempt does on one connection: lock, read the history, and act on what it says. */
export async function runSession(attempt: Attempt): Promise<MigrationResult> {
  const { job } = attempt;
  const session = await attempt.openSession();

  try {
    if (!(await takeLock(attempt, session))) {
      return isReleased(job) ? "released" : reportHalt(attempt, haltOf(attempt) ?? CANCELED);
    }

    const [owned, rows] = await Promise.all([job.confirmOwnership(), session.readHistory()]);
    if (!owned) return "released";

    attempt.ledger = new Ledger(job, rows);
    attempt.unsettled = false;

    return await act(attempt, session, attempt.ledger);
  } finally {
    await session.release();
  }
}

async function act(attempt: Attempt, session: Session, ledger: Ledger): Promise<MigrationResult> {
  const { job } = attempt;
  const { change, allowOutOfOrder } = job;

  if (!haltOf(attempt)) {
    // Before the skips, whose rows would pass for a history.
    const obstacle = await findUnfinishedMove(session, ledger.rows, change);
    if (obstacle) return reportHalt(attempt, failure(obstacle));

    await recordSkips(job, session, ledger);
    attempt.skipsRecorded = true;
  }

  await settleOnline(attempt, session, ledger);

  const decision = decide(ledger.rows, change, { workspace: job.id.workspace, allowOutOfOrder });
  if (decision.type === "applied" || decision.type === "skipped") {
    return finish(job, session, ledger, decision.row);
  }

  const refusal = refusalOf(decision, change);
  const progress = decision.type === "partial" ? decision.row : undefined;
  const halt =
    haltOf(attempt) ??
    (refusal ? failure(refusal) : await runScript(attempt, session, ledger, progress));

  // A person's word may have settled a mark whose evidence was kept until now.
  if (progress?.inFlight) await cleanUpOnline({ attempt, session, ledger });

  if (!halt) return finish(job, session, ledger, ledger.rows.at(-1) as HistoryRow);
  return isReleased(job) ? "released" : reportHalt(attempt, halt);
}

async function recordSkips(job: MigrationJob, session: Session, ledger: Ledger): Promise<void> {
  for (const skip of job.skips) {
    if (!lacksSkip(ledger.rows, skip, job.id.workspace)) continue;

    const write = ledger.skip(skip, skip.skippedBy);
    await session.ensureHistory();
    await session.record(write);
    ledger.committed(write);
  }
}

async function finish(
  job: MigrationJob,
  session: Session,
  ledger: Ledger,
  row: HistoryRow,
): Promise<RunEnd> {
  const followingApplied = await countFollowingApplied(job, ledger.rows, row);
  await recordSchema(job, session, ledger.rows, followingApplied);

  return { ...reportDone(job, row), followingApplied };
}
