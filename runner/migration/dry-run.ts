// What a rollout would do on one database. It asks `decide` about each change in turn, as the runs
// would, and notes each success in a copy of the history. It takes no lock and writes nothing.
import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { PlanPreview_Action as Action } from "../../gen/rollwright/v1/plan_preview_pb.js";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../gen/rollwright/v1/rollout_commands_pb.js";
import { Ledger, NO_TABLE, type Progress } from "../history/ledger.js";
import type { Change, HistoryRow, Skip } from "../history/rows.js";
import type { OnlineOption } from "../job.js";
import { findUnfinishedMove } from "../moving-in/find-histories.js";
import { ScriptError } from "../script.js";
import type { LoadedScript, LoadScript } from "../script-cache.js";
import type { Dialect, Session } from "../session.js";
import type { Target } from "../target.js";
import type { Visitor } from "../visit.js";
import { type Decision, decide } from "./decide.js";
import { countStatements, failure, nameOf } from "./report.js";

const APPLIED: Progress = { state: "APPLIED", statementsDone: 0, prefixChecksum: "" };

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
  /** Shared by jobs with the same changes, so that equal histories are worked through once. */
  readonly known: Map<string, Promise<Preview>>;
  readonly signal: AbortSignal;
  loadContent(sheetSha256: string): Promise<Buffer>;
}

/** The contract's `PlanPreview` explains the fields. */
export interface Preview {
  readonly steps: PreviewStep[];
  readonly alreadyAppliedCount: number;
  readonly heldCount: number;
}

interface PreviewStep {
  readonly file: string;
  readonly action: Action;
  readonly reason: string;
}

/** What a first look at the database shows. */
interface Found {
  readonly rows: HistoryRow[];
  readonly obstacle?: string;
  readonly dialect?: Dialect;
  readonly checksScripts?: boolean;
}

export async function preview(
  job: PreviewJob,
  visitor: Visitor,
  loadScript: LoadScript,
): Promise<Preview> {
  const { target, changes } = job;
  const [first] = changes;

  async function read(session: Session): Promise<Found> {
    const { dialect, checkScript } = session;
    const rows = await session.readHistory();
    const obstacle = await findUnfinishedMove(session, rows, first);

    return { rows, obstacle, dialect, checksScripts: Boolean(checkScript) };
  }
  const found: Found = job.isNew ? { rows: [] } : await visitor.briefly(job, read);
  const { rows, obstacle, dialect, checksScripts } = found;
  const load = (sheetSha256: string): Promise<LoadedScript> =>
    loadScript(target, sheetSha256, () => job.loadContent(sheetSha256), dialect);

  if (obstacle) {
    const steps = [{ file: nameOf(first), action: Action.REFUSE, reason: obstacle }];
    return { steps, alreadyAppliedCount: 0, heldCount: changes.length - 1 };
  }

  // No real run has the id 0.
  const ledger = new Ledger({ workspace: job.workspace, run: 0 });
  ledger.load(NO_TABLE, rows);
  await ledger.recordSkips(job.skips);

  // The engine's check looks at this database's own tables, so no other database shares its result.
  if (checksScripts) {
    return visitor.withoutLock(job, (session) => decideEach(job, ledger, load, session));
  }

  const key = `${target.engine}/${JSON.stringify(dialect)}/${digestOf(ledger.rows)}`;
  const result = job.known.get(key) ?? decideEach(job, ledger, load);
  job.known.set(key, result);

  return result;
}

async function decideEach(
  job: PreviewJob,
  ledger: Ledger,
  load: (sheetSha256: string) => Promise<LoadedScript>,
  session?: Session,
): Promise<Preview> {
  const { changes, workspace, allowOutOfOrder } = job;
  const steps: PreviewStep[] = [];
  let alreadyAppliedCount = 0;
  let isNext = true;

  for (const [index, change] of changes.entries()) {
    // A plan may have 10,000 files, and the server has other calls to answer meanwhile.
    await setImmediate();
    job.signal.throwIfAborted();

    const decision = await decide({
      history: ledger.rows,
      change,
      workspace,
      allowOutOfOrder,
      loadScript: () => load(change.sheetSha256),
      resolutionOf: () => Resolution.RESOLUTION_UNSPECIFIED,
      checkScript: async (script, done) => session?.checkScript?.(script, done, isNext),
    }).catch(refuseScript);

    const step = describe(decision);
    if (step) steps.push({ file: nameOf(change), ...step });
    else alreadyAppliedCount++;

    if (decision.action === "refuse") {
      return { steps, alreadyAppliedCount, heldCount: changes.length - index - 1 };
    }
    if (decision.action === "execute") {
      await ledger.record(ledger.nextWrite(change, "", APPLIED));
      isNext = false;
    }
  }

  return { steps, alreadyAppliedCount, heldCount: 0 };
}

/** A script that the plan accepted may still be one that this database's server cannot run. */
function refuseScript(error: unknown): Decision {
  if (!(error instanceof ScriptError)) throw error;

  return { action: "refuse", halt: failure(error.reason, { start: 0, end: 0, line: error.line }) };
}

/** Undefined for a change that is already applied. */
function describe(decision: Decision): Omit<PreviewStep, "file"> | undefined {
  switch (decision.action) {
    case "none": {
      const { state, appliedBy } = decision.row;
      const reason = `skipped by ${appliedBy}. Use --again to apply it`;
      return state === "SKIPPED" ? { action: Action.PASS_OVER, reason } : undefined;
    }
    case "refuse": {
      const { reason, statement } = decision.halt;
      const place = statement ? `line ${statement.line}: ` : "";
      // A dry run takes no lock, so the run that wrote the mark may be alive.
      const caveat = decision.isUnresolved
        ? "unless `rollwright status` shows a rollout still at it, "
        : "";
      return { action: Action.REFUSE, reason: place + caveat + reason };
    }
    case "execute": {
      const { progress, done } = decision.position;
      const notes = [progress && `after ${countStatements(done)}`, decision.note];
      const reason = notes.filter(Boolean).join("; ");
      return { action: progress ? Action.RESUME : Action.APPLY, reason };
    }
  }
}

/** Leaves out when and by which task a row was written, which no new task's decision depends on. */
function digestOf(rows: readonly HistoryRow[]): string {
  const hash = createHash("sha256");
  for (const row of rows) {
    hash.update(JSON.stringify({ ...row, id: 0, task: "", run: 0, recordedAt: 0 }));
  }

  return hash.digest("hex");
}
