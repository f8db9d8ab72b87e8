import { ScriptError } from "../../../runner/script.js";
import type { MysqlStatement } from "../statement.js";
import type { Value } from "./expression.js";
import { LOCK_TIMEOUTS } from "./mentions.js";
import { DEFAULT_MODE, readSqlMode } from "./sql-mode.js";

/** System variables whose values come and go with the statements that run. */
const VOLATILE =
  /^@@(?:identity|(?:last_)?insert_id|(?:warning|error)_count|last_gtid|in_transaction)$/;
const SESSION_SCOPE = /^@@(?:session|local)\./;

const DEFAULTS: ReadonlyMap<string, string> = new Map([
  ["@@autocommit", "1"],
  ["@@sql_mode", ""],
]);

/** What the statements read so far mean for the rest of the script. */
export class ScriptState {
  setsLockTimeout = false;
  mode = DEFAULT_MODE;
  /** The prepared statements that a resumed run would have again. */
  readonly replayablePrepared = new Set<string>();

  private readonly variables = new Map<string, Value>();
  private autocommit = true;
  private locked = false;
  private transactionLine: number | undefined;

  /** A user variable that the script never set may have been set by a routine. */
  readonly read = (written: string): Value => {
    const name = written.replace(SESSION_SCOPE, "@@");
    if (VOLATILE.test(name) || name === "@@timestamp") return { replayable: false };

    const text = DEFAULTS.get(name.replace("@@global.", "@@"));
    return this.variables.get(name) ?? { replayable: name.startsWith("@@"), text };
  };

  /** Takes `@name` or `@@name`, and returns the value as it then stands. */
  assign(name: string, value: Value): Value {
    const text = value.text?.toLowerCase() === "default" ? DEFAULTS.get(name) : value.text;
    const assigned = { replayable: value.replayable && !VOLATILE.test(name), text };
    this.variables.set(name, assigned);

    if (name === "@@sql_mode" && text !== undefined) this.mode = readSqlMode(text);
    if (name.startsWith("@@") && LOCK_TIMEOUTS.includes(name.slice(2))) this.setsLockTimeout = true;
    return assigned;
  }

  /** Where only the server can tell whether a transaction has ended, it is taken to have. */
  followTransaction(statement: MysqlStatement, firstWord: string): void {
    const { kind, line, chains, writes } = statement;

    if (kind === "data") {
      if (!this.autocommit && writes?.length !== 0) this.transactionLine ??= line;
    } else if (kind === "begin" || chains) {
      this.transactionLine = line;
    } else if (this.mayCommit(statement, firstWord)) {
      this.transactionLine = undefined;
    }

    if (kind === "autocommit") this.autocommit = statement.autocommit ?? true;
    if (kind === "lock" || kind === "unlock" || kind === "begin") this.locked = kind === "lock";
  }

  /** The client would roll an open transaction back in silence, and the file pass for applied. */
  finish(): void {
    if (this.transactionLine === undefined) return;

    const cause = this.autocommit ? "" : ", with autocommit off,";
    throw new ScriptError(
      `the transaction that begins here${cause} is never closed: end it with COMMIT`,
      this.transactionLine,
    );
  }

  private mayCommit({ kind, autocommit }: MysqlStatement, firstWord: string): boolean {
    switch (kind) {
      case "session":
        return false;
      case "autocommit":
        return !this.autocommit && autocommit !== false;
      case "unlock":
        return this.locked;
      case "standalone":
        return firstWord !== "set" && firstWord !== "select";
      default:
        return true;
    }
  }
}
