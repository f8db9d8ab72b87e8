import { ScriptError } from "../../../runner/script.js";
import { readValue } from "./expression.js";
import type { ScriptState } from "./script-state.js";
import { classifySet } from "./set-statement.js";
import type { Tokens } from "./tokens.js";
import { lost, REPLAYABLE, type Traits } from "./traits.js";
import { writtenTables } from "./written-tables.js";

const NO_TABLES = [] as const;

/** What a statement is, by its opening words. One that is not known is taken to commit. */
export function statementKind(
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

  if (type === 1 || !tokens.isAny(type, "database", "schema")) return { kind: "standalone" };
  return { kind: "standalone", dropsDatabase: tokens.value(type + 1) };
}

function drop(tokens: Tokens): Traits {
  if (tokens.is(1, "temporary")) return { kind: "session" };
  if (!tokens.isAny(1, "database", "schema")) return { kind: "standalone" };

  return { kind: "standalone", dropsDatabase: tokens.value(tokens.skip(2, "if", "exists")) };
}
