import { ScriptError, type Statement } from "../../../runner/script.js";
import { classifySet, readValue, type ScriptState } from "./session-effect.js";
import { lost, type MysqlStatement, REPLAYABLE, type TableName, type Traits } from "./statement.js";
import type { StoredProgram } from "./stored-program.js";
import type { Mentions, Tokens } from "./tokens.js";

/** Statements that may assign to any user variable that they name. */
const ASSIGNING = ["call", "get", "load"];

/** What the splitter learned about a statement while it looked for its end. */
interface ReadStatement {
  readonly tokens: Tokens;
  readonly mentions: Mentions;
  readonly firstWord: string;
  readonly program: StoredProgram | undefined;
}

/** Says what kind of statement this is, and brings the state up to date. */
export function classify(
  { start, end, line }: Statement,
  reader: ReadStatement,
  state: ScriptState,
): MysqlStatement {
  const { tokens, firstWord, program, mentions } = reader;
  const traits: Traits = program
    ? { kind: program.anonymous ? "procedural" : "standalone" }
    : statementKind(firstWord, tokens, state, line);

  // What a stored body mentions happens only when it is called.
  if (!program || program.anonymous) {
    if (mentions.previousResult) traits.readsPreviousResult = true;
    if (mentions.lastInsertId) traits.readsLastInsertId = true;
    if (mentions.userVariables) loseVariables(traits, reader, state);
  }

  const statement = { start, end, line, ...traits };
  state.setsLockTimeout ||= mentions.lockTimeout;
  state.followTransaction(statement, firstWord);
  return statement;
}

function loseVariables(traits: Traits, reader: ReadStatement, state: ScriptState): void {
  const { tokens, firstWord, program } = reader;
  const passesVariables = firstWord === "execute" && tokens.find(0, "using") !== -1;
  const all = program !== undefined || passesVariables || ASSIGNING.includes(firstWord);
  const names = assignedVariables(tokens, all);
  if (names.length === 0) return;

  // In a SET that can be run again, `:=` is no more than the assignment itself.
  if (traits.sessionEffect?.type === "replayable") return;

  for (const name of names) state.assign(name, { replayable: false });

  const { sessionEffect: effect } = traits;
  if (effect?.type !== "lost") {
    traits.sessionEffect = lost("variable", names);
  } else if (effect.names.length > 0) {
    traits.sessionEffect = { ...effect, names: [...new Set([...effect.names, ...names])] };
  }
}

/** The user variables after INTO or before `:=`, or with `all`, every one. */
function assignedVariables(tokens: Tokens, all: boolean): string[] {
  const names = new Set<string>();
  let nextOfInto = -1;

  for (let index = 0; index < tokens.length; index++) {
    if (tokens.type(index) !== "variable") continue;

    const after = tokens.skipVariable(index);
    const filled = index === nextOfInto || tokens.is(index - 1, "into");
    if (filled && tokens.is(after, ",")) nextOfInto = after + 1;
    if (all || filled || tokens.follow(after, ":", "=")) names.add(tokens.variable(index));
  }
  return [...names].filter((name) => !name.startsWith("@@"));
}

const NO_TABLES = [] as const;

/** What a statement is, by its opening words. One that is not known is taken to commit. */
function statementKind(
  firstWord: string,
  tokens: Tokens,
  state: ScriptState,
  line: number,
): Traits {
  switch (firstWord) {
    case "insert":
    case "replace":
    case "update":
    case "delete":
      return { kind: "data", writes: writtenTables(tokens, 0) };
    case "with":
      return tokens.find(0, "select") === -1 ? { kind: "data" } : query(tokens);
    case "":
    case "select":
    case "table":
    case "values":
    case "do":
    case "savepoint":
    case "release":
    case "signal":
      return query(tokens);
    case "load":
      return load(tokens, line);
    case "begin":
      return { kind: "begin" };
    case "start":
      return { kind: tokens.is(1, "transaction") ? "begin" : "standalone" };
    case "commit":
    case "rollback":
      return endOfTransaction(firstWord, tokens, line);
    case "xa":
      throw new ScriptError(
        "an XA transaction cannot be recorded in the history. Use BEGIN and COMMIT",
        line,
      );
    case "lock":
    case "unlock":
      return { kind: tokens.isAny(1, "table", "tables") ? firstWord : "standalone" };
    case "flush":
      return { kind: flushLocks(tokens) ? "lock" : "standalone" };
    case "call":
    case "execute":
      return { kind: "procedural" };
    case "set":
      return classifySet(tokens, state);
    case "use":
      return { kind: "session", usesDatabase: usedDatabase(tokens) };
    case "prepare":
      return prepare(tokens, state);
    case "deallocate":
      return deallocate(tokens, state);
    case "create":
      return create(tokens);
    case "drop":
      return tokens.is(1, "prepare") ? deallocate(tokens, state) : drop(tokens);
    case "get":
      return { kind: "session", readsPreviousResult: true };
    case "show":
      return tokens.isAny(1, "warnings", "errors", "count")
        ? { kind: "session", readsPreviousResult: true }
        : { kind: "session" };
    case "explain":
    case "describe":
    case "desc":
    case "help":
      return { kind: "session" };
    default:
      return { kind: "standalone" };
  }
}

function query(tokens: Tokens): Traits {
  const into = tokens.find(0, "into");
  const writesFile = into !== -1 && tokens.isAny(into + 1, "outfile", "dumpfile");

  return writesFile ? { kind: "standalone" } : { kind: "data", writes: NO_TABLES };
}

function load(tokens: Tokens, line: number): Traits {
  if (!tokens.isAny(1, "data", "xml")) return { kind: "standalone" };

  if (tokens.is(tokens.skipAny(2, "low_priority", "concurrent"), "local")) {
    throw new ScriptError(
      `LOAD ${tokens.keyword(1).toUpperCase()} LOCAL reads a file that is not part of the script. Write its rows as INSERT statements`,
      line,
    );
  }
  return { kind: "data", writes: writtenTables(tokens, 0) };
}

function endOfTransaction(kind: "commit" | "rollback", tokens: Tokens, line: number): Traits {
  const option = tokens.skip(1, "work");
  if (tokens.is(option, "to")) return { kind: "data", writes: NO_TABLES };

  if (tokens.is(tokens.skip(option, "and", "no", "chain"), "release")) {
    throw new ScriptError(
      "RELEASE closes the connection before the history is written. Remove the word",
      line,
    );
  }
  return tokens.follow(option, "and", "chain") ? { kind, chains: true } : { kind };
}

function flushLocks(tokens: Tokens): boolean {
  return tokens.find(0, "with", "read", "lock") !== -1 || tokens.find(0, "for", "export") !== -1;
}

/** The client accepts a bare name such as `my-shop`, which is several tokens. */
function usedDatabase(tokens: Tokens): string {
  return tokens.length === 2 ? tokens.value(1) : tokens.written(1, tokens.length);
}

function prepare(tokens: Tokens, state: ScriptState): Traits {
  const name = tokens.value(1).toLowerCase();

  if (readValue(tokens, 3, tokens.length, state.read).replayable) {
    state.replayablePrepared.add(name);
    return { kind: "session", sessionEffect: REPLAYABLE };
  }

  state.replayablePrepared.delete(name);
  return { kind: "session", sessionEffect: lost("prepared statement", [name]) };
}

/** Run again only where its PREPARE is, since it fails without one. */
function deallocate(tokens: Tokens, state: ScriptState): Traits {
  const replayed = state.replayablePrepared.delete(tokens.value(2).toLowerCase());
  return replayed ? { kind: "session", sessionEffect: REPLAYABLE } : { kind: "session" };
}

function create(tokens: Tokens): Traits {
  const type = tokens.skip(1, "or", "replace");

  if (tokens.is(type, "temporary")) {
    const { name } = tokens.table(tokens.skip(type + 2, "if", "not", "exists"));
    const isTable = tokens.is(type + 1, "table");

    return {
      kind: isTable ? "session" : "standalone",
      sessionEffect: lost(isTable ? "temporary table" : "temporary sequence", [name]),
    };
  }

  if (tokens.is(type, "table") && tokens.find(0, "start", "transaction") !== -1) {
    return { kind: "begin", createsTable: true };
  }

  if (type === 1 || !tokens.isAny(type, "database", "schema")) return { kind: "standalone" };
  return { kind: "standalone", dropsDatabase: tokens.value(type + 1) };
}

function drop(tokens: Tokens): Traits {
  if (tokens.is(1, "temporary")) return { kind: "session" };
  if (!tokens.isAny(1, "database", "schema")) return { kind: "standalone" };

  return { kind: "standalone", dropsDatabase: tokens.value(tokens.skip(2, "if", "exists")) };
}

const MODIFIERS = ["low_priority", "high_priority", "delayed", "quick", "ignore", "history"];

/** The tables that the data statement whose verb is at `verb` may write, if they can be told. */
function writtenTables(tokens: Tokens, verb: number): TableName[] | undefined {
  const first = tokens.skipAny(verb + 1, ...MODIFIERS);

  if (tokens.isAny(verb, "insert", "replace")) return [tokens.table(tokens.skip(first, "into"))];
  if (tokens.is(verb, "update")) return tableReferences(tokens, first, ["set"]);

  if (tokens.is(verb, "load")) {
    const into = tokens.find(0, "into", "table");
    return into === -1 ? undefined : [tokens.table(into + 2)];
  }

  // In a DELETE from several tables the first list holds aliases, and the second their tables.
  const from = tokens.find(0, "from");
  if (from === -1) return undefined;

  const using = tokens.find(0, "using");
  const list = using !== -1 && tokens.type(using + 1) !== "open" ? using : from;
  return tableReferences(tokens, list + 1, ["where", "order", "limit", "returning"]);
}

function tableReferences(tokens: Tokens, from: number, ends: string[]): TableName[] | undefined {
  const tables: TableName[] = [];

  for (let index = from; index < tokens.length; index++) {
    if (tokens.depth(index) !== 0) continue;
    if (tokens.isAny(index, ...ends) && !tokens.isAny(index - 1, ".", "for")) return tables;
    if (index > from && !tokens.isAny(index - 1, ",", "join", "straight_join")) continue;

    // A subquery is never written, but a nested join may be.
    if (tokens.isName(index)) tables.push(tokens.table(index));
    else if (!tokens.isAny(index + 1, "select", "with")) return undefined;
  }
  return tokens.full ? undefined : tables;
}
