import { ScriptError, type Statement } from "../../../runner/script.js";
import type { LostState, RunnableScript, Step } from "../../../runner/session.js";

/** Beyond this size a new connection costs nothing beside the script, so it is not searched. */
const SEARCHED_BYTES = 256 * 1024;
/** A setting with a dot in its name stays defined, as an empty text, even after DISCARD ALL. */
const CUSTOM_SETTING = /set_config|\bload\b|\bset\s+(?:(?:local|session)\s+)?"?[\w$]+"?\s*\./i;
const READ_ONLY = /read[\s_]+only/i;

/** How a statement relates to transactions. */
export type StatementKind =
  /** Runs inside a transaction like any other. */
  | "ordinary"
  /** BEGIN or START TRANSACTION. */
  | "begin"
  /** COMMIT or END. */
  | "commit"
  /** ROLLBACK or ABORT, but not ROLLBACK TO. */
  | "rollback"
  /** Refused inside a transaction block: VACUUM, CREATE DATABASE, … CONCURRENTLY and the like. */
  | "standalone"
  /** CALL, or a DO whose body could commit: outside a transaction it may commit part of its work. */
  | "procedural";

/** What a statement leaves behind in its session, which a resumed run no longer has. */
export type SessionEffect =
  /** Running the statement again restores it: SET, RESET, PREPARE, set_config with constants. */
  | { readonly type: "replayable" }
  /** It cannot be rebuilt: a temporary object, a held cursor, or a computed setting (no `name`). */
  | { readonly type: "lost"; readonly description: string; readonly name?: string };

export interface PostgresStatement extends Statement {
  readonly kind: StatementKind;
  /** COMMIT or ROLLBACK with AND CHAIN, which opens the next transaction at once. */
  readonly chains?: true;
  /** The rows of COPY … FROM stdin, without the line that ends them. */
  readonly copyData?: { readonly start: number; readonly end: number; readonly line: number };
  readonly sessionEffect?: SessionEffect;
  /** Changes a setting, perhaps how later text is read, so nothing may follow it in one message. */
  readonly changesSettings?: true;
  /** CREATE INDEX, DROP INDEX, REINDEX or DETACH PARTITION with CONCURRENTLY. */
  readonly concurrent?: {
    readonly action: "create-index" | "drop-index" | "reindex" | "detach";
    /** For CREATE INDEX, as written, quotes and schema included. An index may have no name. */
    readonly index?: string;
    readonly table?: string;
  };
  /** DROP DATABASE: the name as the server would read it. */
  readonly dropsDatabase?: string;
}

export interface PostgresScript {
  readonly statements: readonly PostgresStatement[];
  /** Has `-- rollwright:no-transaction`, or another tool's marker for the same. */
  readonly noTransaction: boolean;
  /** Sets `lock_timeout` itself. */
  readonly setsLockTimeout: boolean;
}

export interface PostgresStep extends Step {
  /** The whole file, one statement of a stepwise file, or a transaction of the script's own. */
  readonly scope: "file" | "statement" | "transaction";
  /** After AND CHAIN: the index of the BEGIN whose options carry over. */
  readonly chainedTo?: number;
}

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

  lostState(done: number): LostState | undefined {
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

/** Whether the file can commit as one: no transaction control, or one BEGIN … COMMIT around it all. */
export function isAtomic({ statements, noTransaction }: PostgresScript): boolean {
  const wrapped = statements[0]?.kind === "begin" && statements.at(-1)?.kind === "commit";
  const isWrapper = (index: number): boolean =>
    wrapped && (index === 0 || index === statements.length - 1);

  return (
    !noTransaction &&
    statements.every(
      ({ kind }, index) => kind === "ordinary" || kind === "procedural" || isWrapper(index),
    )
  );
}

/** The steps of a file that runs as psql would run it. */
export function* stepwise(statements: readonly PostgresStatement[]): Generator<PostgresStep> {
  let chainedTo: number | undefined;
  let first = 0;

  while (first < statements.length) {
    const { kind } = statements[first] as PostgresStatement;
    let end = first + 1;

    if (kind === "begin" || chainedTo !== undefined) {
      while (end < statements.length && !endsTransaction(statements[end - 1])) end++;

      yield { first, end, bare: false, scope: "transaction", chainedTo };
      chainedTo = statements[end - 1]?.chains ? (chainedTo ?? first) : undefined;
    } else {
      yield {
        first,
        end,
        bare: kind === "standalone" || kind === "procedural",
        scope: "statement",
      };
    }

    first = end;
  }
}

export function endsTransaction(statement: PostgresStatement | undefined): boolean {
  return statement?.kind === "commit" || statement?.kind === "rollback";
}
