import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { PlanPreview_Action as Action } from "../../gen/rollwright/v1/plan_preview_pb.js";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { createPrefixChecksum } from "../history/checksum.js";
import type { HistoryRow } from "../history/rows.js";
import type { AttemptId, Change, Skip } from "../job.js";
import { findUnfinishedMove } from "../moving-in/find-histories.js";
import type { ScriptCheck } from "../runner.js";
import type { OnlineOption, RunnableScript } from "../session.js";
import type { Target } from "../target.js";
import type { Visitor } from "../visit.js";
import { failure, type Halt } from "./attempt.js";
import { type Decision, decide, lacksSkip } from "./decide.js";
import { Ledger } from "./ledger.js";
import { countStatements, nameOf, refusalOf } from "./report.js";
import { findLostState, findResumePoint } from "./resume.js";

export interface PreviewJob {
  readonly target: Target;
  /** The database would be created first, so there is nothing to read. */
  readonly isNew: boolean;
  readonly workspace: string;
  /** In running order. */
  readonly changes: readonly [Change, ...Change[]];
  readonly allowOutOfOrder: boolean;
  readonly online?: OnlineOption;
  readonly skips: readonly Skip[];
  /** Shared by jobs with the same changes, so that like histories are worked through once. */
  readonly known: Map<string, Promise<Walk>>;
  readonly signal: AbortSignal;
  loadContent(sheetSha256: string): Promise<Buffer>;
}

interface Verdict {
  readonly action: Action;
  readonly reason: string;
  /** How many statements of a file that would run are done already. */
  readonly done?: number;
}

/** The contract's `PlanPreview` explains the fields. */
export interface Preview {
  readonly steps: (Omit<Verdict, "done"> & { readonly file: string })[];
  readonly alreadyAppliedCount: number;
  readonly heldCount: number;
}

/** A preview as the history alone decides it, with the change that each step is about. */
interface Walk extends Omit<Preview, "steps"> {
  readonly steps: (Verdict & { readonly change: Change })[];
}

interface Means extends Pick<Visitor, "look"> {
  loadScript(check: ScriptCheck): Promise<RunnableScript>;
}

/** Takes a run's decisions for each change in turn, on a copy of the history. */
export async function preview(job: PreviewJob, means: Means): Promise<Preview> {
  const [first] = job.changes;
  const { rows, obstacle } = job.isNew
    ? { rows: [], obstacle: undefined }
    : await means.look(job.target, async (session) => {
        const history = await session.readHistory();
        return { rows: history, obstacle: await findUnfinishedMove(session, history, first) };
      });

  if (obstacle) {
    const steps = [{ file: nameOf(first), action: Action.REFUSE, reason: obstacle }];
    return { steps, alreadyAppliedCount: 0, heldCount: job.changes.length - 1 };
  }

  const ledger = ledgerOf(job, first, rows);
  for (const skip of job.skips) {
    if (lacksSkip(rows, skip, job.workspace)) ledger.committed(ledger.skip(skip, skip.skippedBy));
  }

  const key = `${job.target.engine}/${digestOf(rows)}`;
  const result = job.known.get(key) ?? walk(job, means, rows);
  job.known.set(key, result);

  const { steps, ...counts } = await checkOnline(job, means, await result);
  const named = steps.map(({ change, action, reason }) => ({
    file: nameOf(change),
    action,
    reason,
  }));
  return { steps: named, ...counts };
}

/** Unlike the walk, it depends on each database's own tables. */
async function checkOnline(job: PreviewJob, means: Means, walked: Walk): Promise<Walk> {
  const { online } = job;
  const first = walked.steps.find(({ done }) => done !== undefined);
  if (!online || !first || job.isNew) return walked;

  return means.look(job.target, async (session) => {
    const steps: Walk["steps"] = [];

    for (const step of walked.steps) {
      const { change, done } = step;
      const { refusal, summary } =
        (done !== undefined &&
          (await session.online?.check(
            await scriptOf(job, means, change),
            done,
            online,
            step === first,
          ))) ||
        {};

      if (refusal) {
        steps.push({ change, ...refuse(failure(refusal.message, refusal.statement)) });
        const position = job.changes.indexOf(change) + 1;
        const heldCount = job.changes.length - position;
        return { steps, alreadyAppliedCount: position - steps.length, heldCount };
      }
      steps.push({ ...step, reason: [step.reason, summary].filter(Boolean).join("; ") });
    }

    return { ...walked, steps };
  });
}

async function walk(job: PreviewJob, means: Means, rows: HistoryRow[]): Promise<Walk> {
  const steps: Walk["steps"] = [];
  let alreadyAppliedCount = 0;

  for (const [index, change] of job.changes.entries()) {
    await setImmediate();
    job.signal.throwIfAborted();

    const decision = decide(rows, change, job);
    if (decision.type === "applied") {
      alreadyAppliedCount++;
      continue;
    }

    const verdict = await judge(job, means, change, decision);
    steps.push({ change, ...verdict });

    if (verdict.action === Action.REFUSE) {
      return { steps, alreadyAppliedCount, heldCount: job.changes.length - index - 1 };
    }
    if (verdict.action === Action.PASS_OVER) continue;

    const ledger = ledgerOf(job, change, rows);
    ledger.committed(ledger.progress({ state: "APPLIED", statementsDone: 0, prefixChecksum: "" }));
  }

  return { steps, alreadyAppliedCount, heldCount: 0 };
}

async function judge(
  job: PreviewJob,
  means: Means,
  change: Change,
  decision: Decision,
): Promise<Verdict> {
  const refusal = refusalOf(decision, change);
  if (refusal) return { action: Action.REFUSE, reason: refusal };

  if (decision.type === "skipped") {
    const reason = `skipped by ${decision.row.appliedBy}. Use --again to apply it`;
    return { action: Action.PASS_OVER, reason };
  }
  if (decision.type !== "partial") return { action: Action.APPLY, reason: "", done: 0 };

  const script = await scriptOf(job, means, change);
  const resumer = { job: { id: idOf(job), change, resolution: Resolution.RESOLUTION_UNSPECIFIED } };
  const { row } = decision;
  const prefixChecksum = createPrefixChecksum(script);
  const done = await findResumePoint(resumer, script, row, prefixChecksum);

  if (typeof done !== "number") {
    // A preview takes no lock, so the run that wrote a mark may be alive.
    const isMarked = (await prefixChecksum(row.statementsDone)) === row.prefixChecksum;
    const caveat = isMarked ? "unless `rollwright status` shows a rollout still at it, " : "";

    return refuse({ ...done, reason: caveat + done.reason });
  }

  const lost = done < script.statements.length ? findLostState(script, done) : undefined;
  if (lost) return refuse(lost);

  return { action: Action.RESUME, reason: `after ${countStatements(done)}`, done };
}

function scriptOf(job: PreviewJob, means: Means, { sheetSha256 }: Change): Promise<RunnableScript> {
  return means.loadScript({
    engine: job.target.engine,
    sheetSha256,
    databases: new Set([job.target.database]),
    loadContent: () => job.loadContent(sheetSha256),
  });
}

function refuse({ reason, statement }: Halt): Verdict {
  return {
    action: Action.REFUSE,
    reason: statement ? `line ${statement.line}: ${reason}` : reason,
  };
}

/** No real run has the id 0. */
function idOf({ workspace }: PreviewJob): AttemptId {
  return { workspace, run: 0, attempt: 1 };
}

function ledgerOf(job: PreviewJob, change: Change, rows: HistoryRow[]): Ledger {
  return new Ledger({ id: idOf(job), change, requestedBy: "" }, rows);
}

/** Leaves out when and by which task a row was written, which no new task's decision depends on. */
function digestOf(rows: readonly HistoryRow[]): string {
  const hash = createHash("sha256");
  for (const row of rows)
    hash.update(JSON.stringify({ ...row, id: 0, task: "", run: 0, recordedAt: 0 }));

  return hash.digest("hex");
}
