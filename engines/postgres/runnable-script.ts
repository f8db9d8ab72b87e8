import { ScriptError } from "../../runner/script.js";
import type { RunnableScript } from "../../runner/session.js";
import type { PostgresScript, PostgresStatement } from "./statement.js";
import { isAtomic, type PostgresStep, stepwise } from "./steps.js";

/** Beyond this size a new connection costs nothing beside the script, so it is not searched. */
const SEARCHED_BYTES = 256 * 1024;
/** A setting with a dot in its name stays defined, as an empty text, even after DISCARD ALL. */
const CUSTOM_SETTING = /set_config|\bload\b|\bset\s+(?:(?:local|session)\s+)?"?[\w$]+"?\s*\./i;
const READ_ONLY = /read[\s_]+only/i;

export class PostgresRunnable implements RunnableScript {
  readonly statements: readonly PostgresStatement[];
  readonly setsLockTimeout: boolean;
  /** It may leave something in its session that a reset does not clear. */
  readonly taintsSession: boolean;

  /** It may make a transaction read-only, in which no history row could be written. */
  readonly mayBeReadOnly: boolean;

  private readonly atomic: boolean;
  private readonly databaseDrops: readonly PostgresStatement[];

  constructor(
    readonly content: Buffer,
    script: PostgresScript,
  ) {
    this.statements = script.statements;
    this.setsLockTimeout = script.setsLockTimeout;
    this.taintsSession = content.length > SEARCHED_BYTES || CUSTOM_SETTING.test(content.toString());
    this.mayBeReadOnly = script.statements.some(
      ({ kind, changesSettings, start, end }) =>
        (kind === "begin" || changesSettings) &&
        READ_ONLY.test(content.toString("utf8", start, end)),
    );
    this.atomic = isAtomic(script);
    this.databaseDrops = script.statements.filter((statement) => statement.dropsDatabase);
  }

  at(index: number): PostgresStatement {
    return this.statements[index] as PostgresStatement;
  }

  textOf(index: number): Buffer {
    const { start, end, copyData } = this.at(index);

    return this.content.subarray(start, copyData?.end ?? end);
  }

  *stepsFrom(done: number): Generator<PostgresStep> {
    if (done === 0 && this.atomic) {
      yield { first: 0, end: this.statements.length, bare: false, scope: "file" };
      return;
    }

    for (const step of stepwise(this.statements)) if (step.first >= done) yield step;
  }

  /** Among the first `done` statements, the indexes of those that left something in the session. */
  *sessionEffects(done: number): Generator<number> {
    for (const { first, end } of stepwise(this.statements)) {
      if (end > done) return;

      const rolledBack = this.at(end - 1).kind === "rollback";
      for (let index = first; index < end; index++) {
        if (rolledBack ? this.outlivesRollback(index) : this.at(index).sessionEffect) yield index;
      }
    }
  }

  /** True of PREPARE and its like, which belong to the session rather than to a transaction. */
  outlivesRollback(index: number): boolean {
    const { sessionEffect, changesSettings } = this.at(index);

    return sessionEffect?.type === "replayable" && !changesSettings;
  }

  lostState(done: number): { description: string; line: number } | undefined {
    for (const index of this.sessionEffects(done)) {
      const { sessionEffect: effect, line } = this.at(index);
      if (effect?.type !== "lost") continue;

      if (effect.name === undefined || this.needs(effect.name, done)) {
        return { description: effect.description, line };
      }
    }

    return undefined;
  }

  checkTargets(databases: ReadonlySet<string>): void {
    const drop = this.databaseDrops.find(({ dropsDatabase = "" }) => databases.has(dropsDatabase));
    if (!drop) return;

    throw new ScriptError(
      `the script drops its own target, "${drop.dropsDatabase}", and the history with it. Remove the statement`,
      drop.line,
    );
  }

  /** Whether the statements from `first` on mention `name` before they create it themselves. */
  private needs(name: string, first: number): boolean {
    const escaped = name.replaceAll('"', '""').replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    const mention = new RegExp(`(?<![\\w$])${escaped}(?![\\w$])`, "i");

    for (const { start, end, sessionEffect } of this.statements.slice(first)) {
      if (sessionEffect?.type === "lost" && sessionEffect.name === name) return false;
      if (mention.test(this.content.toString("utf8", start, end))) return true;
    }

    return false;
  }
}
