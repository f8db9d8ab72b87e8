import type { Report } from "../checks/report.js";
import { notAtomic } from "../checks/rules.js";
import { isAtomic, type PostgresScript, stepwise } from "./script.js";

/** A file of one step is as safe as it can be, and one with the marker says that it knows. */
export function checkAtomicity(script: PostgresScript, report: Report): void {
  if (script.noTransaction || isAtomic(script)) return;

  const work = script.statements.filter((each) => each.sessionEffect?.type !== "replayable");
  const [, second] = stepwise(work);
  const cause = work.find(({ kind }) => kind !== "ordinary" && kind !== "procedural");
  if (!second || !cause) return;

  const reason =
    cause.kind === "standalone"
      ? "This statement cannot run in a transaction"
      : "The script controls its own transactions";
  report.add(cause.line, notAtomic(reason));
}

/** `public.orders` and `orders` count as one table. */
export function qualify(parts: (string | undefined)[]): string {
  return parts
    .filter(Boolean)
    .join(".")
    .replace(/^public\./, "");
}
