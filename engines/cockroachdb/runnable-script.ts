import { ScriptError } from "../../runner/script.js";
import { PostgresRunnable } from "../postgres/runnable-script.js";
import type { PostgresScript } from "../postgres/statement.js";
import type { PostgresStep } from "../postgres/steps.js";
import type { CockroachStatement } from "./statement.js";

export class CockroachRunnable extends PostgresRunnable {
  declare readonly statements: readonly CockroachStatement[];
  readonly changesSettings: boolean;

  constructor(content: Buffer, script: PostgresScript) {
    super(content, script);
    this.changesSettings = script.statements.some((statement) => statement.changesSettings);
  }

  override at(index: number): CockroachStatement {
    return super.at(index);
  }

  /** A transaction in which a history row could not be written, or would not be true, runs bare. */
  override *stepsFrom(done: number): Generator<PostgresStep> {
    for (const step of super.stepsFrom(done)) {
      const bare = this.some(step, (each) => each.kind === "standalone" || each.forbidsWrites);

      yield { ...step, bare };
    }
  }

  some({ first, end }: PostgresStep, test: (statement: CockroachStatement) => unknown): boolean {
    for (let index = first; index < end; index++) if (test(this.at(index))) return true;

    return false;
  }

  override checkTargets(databases: ReadonlySet<string>): void {
    super.checkTargets(databases);

    for (const { usesDatabase: used, renamesDatabase: renamed, line } of this.statements) {
      if (used !== undefined && [...databases].some((name) => name !== used)) {
        const reason = `the script switches to the database "${used}", so it would change that one once for each target. Remove the statement`;
        throw new ScriptError(reason, line);
      }

      if (renamed !== undefined && databases.has(renamed)) {
        const reason = `the script renames its own target, "${renamed}", and would lose track of the history. Remove the statement`;
        throw new ScriptError(reason, line);
      }
    }
  }
}
