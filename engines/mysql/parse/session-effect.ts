// Follows a script's SET statements without a server. The splitter needs `sql_mode` and `autocommit`
// to read on, and a resumed run needs to know which values it can restore by running the SET again.

import { ScriptError } from "../../../runner/script.js";
import { readSqlMode, type SqlMode } from "./scanner.js";
import {
  lost,
  type MysqlStatement,
  REPLAYABLE,
  type SessionEffect,
  type Traits,
} from "./statement.js";
import { LOCK_TIMEOUTS, splitAtCommas, type Tokens } from "./tokens.js";

/** System variables whose values come and go with the statements that run. */
const VOLATILE =
  /^@@(?:identity|(?:last_)?insert_id|(?:warning|error)_count|last_gtid|in_transaction)$/;
const SESSION_SCOPE = /^@@(?:session|local)\./;

/** What the statements read so far mean for the rest of the script. */
export class ScriptState {
  setsLockTimeout = false;
  mode: SqlMode;
  /** The prepared statements that a resumed run would have again. */
  readonly replayablePrepared = new Set<string>();

  private readonly defaults: ReadonlyMap<string, string>;
  private readonly variables = new Map<string, Value>();
  private autocommit = true;
  private locked = false;
  private transactionLine: number | undefined;

  /** `sqlMode` is the server's own. */
  constructor(sqlMode: string) {
    this.mode = readSqlMode(sqlMode);
    this.defaults = new Map([
      ["@@autocommit", "1"],
      ["@@sql_log_bin", "1"],
      ["@@sql_mode", sqlMode],
    ]);
  }

  /** A user variable that the script never set may have been set by a routine. */
  readonly read = (written: string): Value => {
    const name = written.replace(SESSION_SCOPE, "@@");
    if (VOLATILE.test(name) || name === "@@timestamp") return { replayable: false };

    const text = this.defaults.get(name.replace("@@global.", "@@"));
    return this.variables.get(name) ?? { replayable: name.startsWith("@@"), text };
  };

  /** Takes `@name` or `@@name`, and returns the value as it then stands. */
  assign(name: string, value: Value): Value {
    const text = value.text?.toLowerCase() === "default" ? this.defaults.get(name) : value.text;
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

interface Assignment {
  /** `@name` or `@@name`. */
  readonly name: string;
  readonly global: boolean;
  readonly value: Value;
}

const GLOBAL_SCOPES = ["global", "persist", "persist_only"];
const SCOPES = [...GLOBAL_SCOPES, "session", "local"];
const SCOPED_VARIABLE = /^@@(?:(global|persist|persist_only)\.|session\.|local\.)?/;
const CHARACTER_SET =
  /^@@(?:names|char|charset|character|character_set_(?:client|connection|results)|collation_connection)$/;

const BOOLEANS: ReadonlyMap<string, boolean> = new Map([
  ["1", true],
  ["on", true],
  ["true", true],
  ["0", false],
  ["off", false],
  ["false", false],
]);

export function classifySet(tokens: Tokens, state: ScriptState): Traits {
  if (tokens.isAny(1, "password", "resource") || tokens.follow(1, "default", "role")) {
    return { kind: "standalone" };
  }
  if (tokens.is(1, "transaction")) return { kind: "session", setsNextTransaction: true };

  // The server computes every value before it assigns any.
  const assignments = readAssignments(tokens, state);
  const own = assignments
    .filter(({ global }) => !global)
    .map((assignment) => ({
      ...assignment,
      value: state.assign(assignment.name, assignment.value),
    }));

  const setsGlobal = own.length < assignments.length;
  const traits: Traits = { kind: setsGlobal ? "standalone" : "session" };

  for (const { name, value } of own) {
    if (name.startsWith("@@")) traits.changesSettings = true;
    if (CHARACTER_SET.test(name)) traits.changesCharacterSet = true;

    const isOn = BOOLEANS.get(value.text?.toLowerCase() ?? "");
    if (name === "@@sql_log_bin") traits.binaryLog = { isOn };
    if (name !== "@@autocommit") continue;

    traits.kind = "autocommit";
    traits.autocommit = isOn;
  }

  if (own.length > 0) {
    const replayable = !setsGlobal && own.every(({ value }) => value.replayable);
    traits.sessionEffect = replayable ? REPLAYABLE : loseAll(own, state);
  }
  return traits;
}

/** A statement is run again whole or not at all, so one computed value loses them all. */
function loseAll(assignments: readonly Assignment[], state: ScriptState): SessionEffect {
  for (const { name, value } of assignments) state.assign(name, { ...value, replayable: false });

  const names = assignments.map(({ name }) => name);
  const setting = names.find((name) => name.startsWith("@@"));
  if (setting === undefined) return lost("variable", names);

  return { type: "lost", description: `the computed setting ${setting.slice(2)}`, names: [] };
}

/** SET NAMES, SET ROLE and their like pass for assignments to a variable of that name. */
function readAssignments(tokens: Tokens, state: ScriptState): Assignment[] {
  // A scope given as a keyword holds for the later names too.
  let keywordIsGlobal = false;

  return splitAtCommas(tokens, { first: 1, end: tokens.length }, tokens.depth(1)).map(
    ({ first: from, end: to }): Assignment => {
      const scoped = tokens.isAny(from, ...SCOPES);
      if (scoped) keywordIsGlobal = tokens.isAny(from, ...GLOBAL_SCOPES);

      const target = scoped ? from + 1 : from;
      const afterName = Math.max(tokens.skipVariable(target), target + 1);
      const value = readValue(
        tokens,
        tokens.skip(tokens.skip(afterName, ":"), "="),
        to,
        state.read,
      );

      if (tokens.type(target) !== "variable") {
        return { name: `@@${tokens.value(target).toLowerCase()}`, global: keywordIsGlobal, value };
      }

      const written = tokens.variable(target);
      const global = SCOPED_VARIABLE.exec(written)?.[1] !== undefined;
      return { name: written.replace(SCOPED_VARIABLE, "@@"), global, value };
    },
  );
}

/** What is known of a value without asking the server. */
export interface Value {
  /** The same expression gives it again in a new session. */
  readonly replayable: boolean;
  readonly text?: string;
}

type ReadVariable = (name: string) => Value;

const MAX_NESTING = 16;
const MAX_TEXT_LENGTH = 2048;

/** Words that may stand before a parenthesis without bringing in data, time or chance. */
const PURE: ReadonlySet<string> = new Set(
  `and cast char coalesce concat concat_ws convert database else if ifnull in lower not nullif or
   quote replace schema select then trim upper version when`.split(/\s+/),
);

/** Words that do bring them in, with no parenthesis. */
const IMPURE = /^(?:from|for|nextval|currval|sysdate|localtime\w*|utc_\w+|current_[dt]\w+)$/;

/** Reads the expression in the tokens from `from` up to `to`. */
export function readValue(tokens: Tokens, from: number, to: number, read: ReadVariable): Value {
  if (tokens.full) return { replayable: false };

  let replayable = true;
  for (let index = from; index < to && replayable; index++) {
    replayable = isReplayable(tokens, index, read);
  }
  return { replayable, text: evaluate(tokens, from, to, read) };
}

function isReplayable(tokens: Tokens, index: number, read: ReadVariable): boolean {
  if (tokens.type(index) === "variable") return read(tokens.variable(index)).replayable;
  if (!tokens.isName(index)) return !tokens.is(index, ":");

  const word = tokens.keyword(index);
  if (tokens.type(index + 1) !== "open") return !IMPURE.test(word);
  return PURE.has(word) && !tokens.is(index - 1, ".");
}

/** Knows the forms in which scripts save, extend and restore `sql_mode` and `autocommit`. */
function evaluate(
  tokens: Tokens,
  from: number,
  to: number,
  read: ReadVariable,
): string | undefined {
  if ((tokens.depth(from) ?? 0) > MAX_NESTING) return undefined;

  const first = tokens.skip(from, "select");
  if (tokens.type(first) === "variable") {
    return tokens.skipVariable(first) === to ? read(tokens.variable(first)).text : undefined;
  }
  if (to === first + 1) return tokens.value(first);

  const open = tokens.type(first) === "open" ? first : first + 1;
  if (tokens.type(open) !== "open" || tokens.skipList(open) !== to) return undefined;

  const list = splitAtCommas(tokens, { first: open + 1, end: to - 1 }, tokens.depth(open + 1));
  const parts = list.map((part) => evaluate(tokens, part.first, part.end, read));
  if (!parts.every((part) => part !== undefined)) return undefined;

  const text = open === first ? parts[0] : call(tokens.keyword(first), parts);
  return text !== undefined && text.length <= MAX_TEXT_LENGTH ? text : undefined;
}

function call(name: string, parts: readonly string[]): string | undefined {
  const [first = "", second = "", third = ""] = parts;

  switch (name) {
    case "concat":
      return parts.length > MAX_NESTING ? undefined : parts.join("");
    case "concat_ws":
      return parts.length > MAX_NESTING ? undefined : parts.slice(1).join(first);
    case "replace":
      if (third.length > second.length + MAX_NESTING) return undefined;
      return second === "" ? first : first.split(second).join(third);
    default:
      return undefined;
  }
}
