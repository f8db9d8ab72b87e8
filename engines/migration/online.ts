import type { Plan_ChangeDatabaseConfig_Online as Online } from "../../gen/rollwright/v1/plan_pb.js";
import type { HistoryRow } from "./history.js";
import type { RunnableScript, StepFailure } from "./session.js";

export type OnlineOption = Pick<Online, "tool" | "flags">;

export interface OnlineCheck {
  readonly refusal?: StepFailure;
  /** What would go through the tool, in words. */
  readonly summary?: string;
}

export interface OnlineChange {
  /** Without a failure the statement is applied, even if the job's signal came meanwhile. */
  run(): Promise<StepFailure | undefined>;
}

/**
 * A session's way to have an outside tool carry out single statements. Such a statement is marked
 * like any bare one, but leaves evidence on the target, so its outcome needs no person's word.
 */
export interface OnlineChanges<Script extends RunnableScript = RunnableScript> {
  /**
   * Judges the statements after the first `done`, and changes nothing. Tables are judged only if
   * `isNext`, since otherwise other files will have run before.
   */
  check(script: Script, done: number, option: OnlineOption, isNext: boolean): Promise<OnlineCheck>;
  /** Comes just before `mark` is written. Undefined for a statement that runs as usual. */
  prepare(
    script: Script,
    index: number,
    option: OnlineOption,
    mark: HistoryRow,
  ): Promise<OnlineChange | StepFailure | undefined>;
  /** Ends what a mark stands for, and says whether it took effect. Undefined if nothing tells. */
  settle(mark: HistoryRow): Promise<boolean | undefined>;
  /** Removes all that tools have left in this database, except the evidence about these marks. */
  cleanUp(unsettled: readonly HistoryRow[]): Promise<void>;
}
