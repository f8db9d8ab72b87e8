import { ScriptError } from "../../runner/script.js";
import type { LostState, RunnableScript, Step } from "../../runner/session.js";
import { HISTORY_TABLE } from "./history.js";
import { type Alter, readAlters } from "./online/read-alters.js";
import {
  type Dialect,
  dialectFor,
  nameOfDialect,
  type ServerTraits,
  USUAL_DIALECT,
} from "./parse/dialect.js";
import { parseScript } from "./parse/parse-script.js";
import type { MysqlScript, MysqlStatement } from "./parse/statement.js";
import { mentionOf } from "./sql-text.js";
import { findUnlogged, type Unlogged } from "./unlogged.js";

const GLOBAL_READ_LOCK = /\bFLUSH\s+(?:\w+\s+)?TABLES?\s+WITH\s+READ\s+LOCK\b/i;
const REPLACES_HISTORY = new RegExp(
  `^(?:DROP\\s+TABLES?|TRUNCATE|LOCK|RENAME)\\b.*(?<![\\w$])${HISTORY_TABLE}(?![\\w$])`,
  "is",
);

export class MysqlRunnable implements RunnableScript {
  readonly statements: readonly MysqlStatement[];
  readonly noTransaction: boolean;
  readonly setsLockTimeout: boolean;
  /** It would notice a statement of ours between two of its own. */
  readonly noticesOthers: boolean;
  readonly locksTables: boolean;
  readonly changesCharacterSet: boolean;
  readonly setsBinaryLog: boolean;
  /** The other databases whose tables it names as written. */
  readonly writtenDatabases: ReadonlySet<string>;

  readonly unlogged: Unlogged | undefined;

  private readonly dialect: Dialect;
  /** The same content as other servers read it, by the name of their dialect. */
  private readonly readings = new Map<string, Promise<MysqlRunnable>>();
  private readonly aboutDatabases: readonly MysqlStatement[];
  private onlineAlters?: Promise<ReadonlyMap<number, Alter>>;

  constructor(
    readonly content: Buffer,
    { dialect, statements, noTransaction, setsLockTimeout }: MysqlScript,
    readonly formerReading?: MysqlRunnable,
  ) {
    this.dialect = dialect;
    this.unlogged = findUnlogged(statements);
    this.statements = statements;
    this.noTransaction = noTransaction;
    this.setsLockTimeout = setsLockTimeout;
    this.noticesOthers = statements.some((s) => s.readsPreviousResult || s.setsNextTransaction);
    this.locksTables = statements.some(({ kind }) => kind === "lock");
    this.changesCharacterSet = statements.some((statement) => statement.changesCharacterSet);
    this.setsBinaryLog = statements.some((statement) => statement.binaryLog);
    this.aboutDatabases = statements.filter((s) => s.usesDatabase ?? s.dropsDatabase);
    this.writtenDatabases = new Set(
      statements.flatMap(({ writes = [] }) => writes.flatMap(({ database }) => database ?? [])),
    );

    this.checkHistoryIsSafe();
  }

  at(index: number): MysqlStatement {
    return this.statements[index] as MysqlStatement;
  }

  textOf(index: number): Buffer {
    const { start, end } = this.at(index);

    return this.content.subarray(start, end);
  }

  /** What commits together depends on the session and on the tables, so the session divides it. */
  stepsFrom(done: number): Step[] {
    return [{ first: done, end: this.statements.length, bare: false }];
  }

  /** The statements that an online change gives to its tool. Few runs ask, so they are read late. */
  alters(): Promise<ReadonlyMap<number, Alter>> {
    this.onlineAlters ??= readAlters(this.content, this.dialect);

    return this.onlineAlters;
  }

  async inDialect(server: ServerTraits): Promise<MysqlRunnable> {
    const { content, readings } = this;
    const dialect = dialectFor(content, server);
    const name = nameOfDialect(dialect);
    if (name === nameOfDialect(this.dialect)) return this;

    const former = this.dialect === USUAL_DIALECT ? this : undefined;
    const read = async (): Promise<MysqlRunnable> =>
      new MysqlRunnable(content, await parseScript(content, undefined, dialect), former);
    const reading = readings.get(name) ?? read();
    readings.set(name, reading);

    return reading;
  }

  lostState(done: number): LostState | undefined {
    return findLostState(this.content, this.statements, done);
  }

  checkTargets(databases: ReadonlySet<string>, server?: ServerTraits): void {
    // Until the server is known, a name in another case may be the target's.
    const fold = (name: string): string =>
      server?.foldsNames === false ? name : name.toLowerCase();

    for (const { usesDatabase, dropsDatabase, line } of this.aboutDatabases) {
      for (const database of databases) {
        if (usesDatabase !== undefined && fold(usesDatabase) !== fold(database)) {
          throw new ScriptError(
            `USE would leave the target "${database}" for the database "${usesDatabase}". Remove the statement`,
            line,
          );
        }

        // Whether the case of a name counts depends on the server.
        if (dropsDatabase?.toLowerCase() === database.toLowerCase()) {
          throw new ScriptError(
            `the script drops its own target, "${dropsDatabase}", and the history with it. Remove the statement`,
            line,
          );
        }
      }
    }
  }

  private checkHistoryIsSafe(): void {
    const namesHistory = this.content.includes(HISTORY_TABLE);

    for (const [index, { kind, line }] of this.statements.entries()) {
      if (kind !== "lock" && !(namesHistory && kind === "standalone")) continue;
      const text = this.textOf(index).toString();

      if (REPLACES_HISTORY.test(text)) {
        throw new ScriptError(
          `the script drops, empties or locks Rollwright's history. Remove the statement, or make the dump with --ignore-table=DATABASE.${HISTORY_TABLE}`,
          line,
        );
      }
      if (kind === "lock" && GLOBAL_READ_LOCK.test(text)) {
        throw new ScriptError(
          "a read lock on the whole server would keep the history from being written. Name the tables to lock",
          line,
        );
      }
    }
  }
}

const INSERTS = /^(?:INSERT|REPLACE)\b/i;

function findLostState(
  content: Buffer,
  statements: readonly MysqlStatement[],
  done: number,
): LostState | undefined {
  const textOf = ({ start, end }: MysqlStatement): string => content.toString("utf8", start, end);
  const before = statements.slice(0, done);
  const rest = statements.slice(done);

  /** Whether the rest mentions `name` before it gives it a value of its own. */
  function isNeeded(name: string): boolean {
    const mention = mentionOf([name]);
    const first = rest.find((statement) => mention.test(textOf(statement)));

    return first !== undefined && !definesAfresh(textOf(first), name);
  }

  const checked = new Set<string>();
  for (const { sessionEffect: effect, line } of before.toReversed()) {
    if (effect?.type !== "lost") continue;

    const names = effect.names.filter((name) => !checked.has(name));
    if (effect.names.length === 0 || names.some(isNeeded)) {
      return { description: effect.description, line };
    }
    for (const name of names) checked.add(name);
  }

  const previous = before.at(-1);
  if (previous && rest[0]?.readsPreviousResult) {
    return { description: "the result", line: previous.line };
  }

  // Only the server knows which INSERT generates an id, so the latest one is taken to.
  const mayInsert = (statement: MysqlStatement): boolean =>
    statement.kind === "procedural" || INSERTS.test(textOf(statement));
  const next = rest.find((statement) => statement.readsLastInsertId || mayInsert(statement));
  const source = next?.readsLastInsertId ? before.findLast(mayInsert) : undefined;

  return source && { description: "the LAST_INSERT_ID()", line: source.line };
}

/** It mentions the name once, and that is where it assigns or creates it. */
function definesAfresh(text: string, name: string): boolean {
  const [opening = "", closing = "", ...more] = text.split(mentionOf([name]));
  if (more.length > 0) return false;

  return name.startsWith("@")
    ? /^\s*:=/.test(closing) ||
        /\bINTO\s+$/i.test(opening) ||
        (/^SET\s+$/i.test(opening) && /^\s*=/.test(closing))
    : /^(?:PREPARE|CREATE\s+(?:OR\s+REPLACE\s+)?TEMPORARY\s+TABLE)\s+`?$/i.test(opening);
}
