import {
  BatchRunTasksRequest_Resolution as Resolution,
  type TaskRun,
  TaskRun_Outcome,
} from "../../client/index.js";
import { type Change, effectsOf, FIRST_LINE } from "./changes.js";
import type { Findings } from "./findings.js";
import type { Effect } from "./fixture.js";

type Claim = Pick<TaskRun, "outcome" | "detail"> & { failedStatement?: { line: number } };

export interface Judgement {
  readonly cause: string;
  /** Whether the target bears the run's claim out. */
  readonly truthful: boolean;
  /** What a person who looked at the target would pass to the retry. */
  readonly resolution?: Resolution;
}

/** `found` are the change's effects on the target now, and `earlier` those before this run. */
export function judgeFailure(
  run: Claim,
  change: Change,
  found: readonly Effect[],
  earlier: readonly Effect[],
): Judgement {
  const hasFirst = (count: number) => same(found, effectsOf(change.statements.slice(0, count)));
  const cause = causeOf(run.detail);

  if (run.outcome === TaskRun_Outcome.NOTHING_APPLIED) {
    return { cause: `${cause}: nothing applied`, truthful: same(found, earlier) };
  }

  const isBlind = /earlier run/i.test(run.detail);
  if (isBlind && !(run.outcome === TaskRun_Outcome.UNKNOWN && run.failedStatement)) {
    return { cause: `${cause}: as the last run left it`, truthful: same(found, earlier) };
  }
  if (run.outcome === TaskRun_Outcome.PARTLY_APPLIED) {
    const done = Number(/the first (\d+) statement/.exec(run.detail)?.[1]);
    return { cause: `${cause}: partly applied`, truthful: done >= 0 && hasFirst(done) };
  }

  const line = Number(
    isBlind ? run.failedStatement?.line : /statement at line (\d+)/.exec(run.detail)?.[1],
  );
  if (Number.isNaN(line)) {
    return { cause: `${cause}: target not asked`, truthful: /did not confirm/.test(run.detail) };
  }

  const index = line - FIRST_LINE;
  const applied = hasFirst(index + 1);
  const isNamed = change.statements[index]?.bare === true && run.failedStatement?.line === line;

  return {
    cause: `${cause}: bare statement in flight, found ${applied ? "applied" : "not applied"}`,
    truthful: isNamed && (applied || hasFirst(index)),
    resolution: applied ? Resolution.ASSUME_APPLIED : Resolution.ASSUME_NOT_APPLIED,
  };
}

/** Compares all that happened on a database with all that should have. */
export function judgeEffects(
  database: string,
  found: readonly Effect[],
  expected: readonly Effect[],
): Findings["violations"] {
  const distinct = [...new Set(found)];
  const inOrder = expected.filter((effect) => distinct.includes(effect));
  const faulty = [
    ["applied twice", found.filter((effect, index) => found.indexOf(effect) !== index)],
    ["lost", expected.filter((effect) => !distinct.includes(effect))],
    ["out of order", distinct.filter((effect, index) => effect !== inOrder[index])],
  ] as const;

  return faulty
    .filter(([, effects]) => effects.length > 0)
    .map(([kind, effects]) => ({ kind, message: `${database}: ${effects.join(" ")}` }));
}

export function same(left: readonly string[], right: readonly string[]): boolean {
  return left.join() === right.join();
}

function causeOf(detail: string): string {
  if (/given up after/.test(detail)) return "five takeovers";
  return /was interrupted/.test(detail) ? "interrupted" : "connection lost";
}
