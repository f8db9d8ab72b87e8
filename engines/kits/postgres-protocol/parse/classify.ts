import { ScriptError, type Statement } from "../../../../runner/script.js";
import type { PostgresStatement, StatementKind } from "../script.js";
import {
  type Assignment,
  EVERY_SETTING,
  readDoBlock,
  readDoBlockEffects,
  readSessionEffect,
  readSettingChanges,
} from "./session-effect.js";
import { meansFalse, readOption, type Tokens } from "./tokens.js";

type Draft = { -readonly [Field in keyof PostgresStatement]: PostgresStatement[Field] };

type Concurrent = PostgresStatement["concurrent"];

/** Says what a statement is, and notes in `state` what it means for those after it. */
export function classify(
  { start, end, line }: Statement,
  tokens: Tokens,
  state: ScriptState,
): PostgresStatement {
  const statement: Draft = { start, end, line, kind: "ordinary" };

  // The bulk of any large script.
  const changesRows = tokens.is(0, "insert") || tokens.is(0, "update") || tokens.is(0, "delete");
  if (changesRows && !tokens.mentionsSetConfig) return statement;

  if (tokens.follow(0, "prepare", "transaction") && tokens.isString(2)) {
    throw new ScriptError(
      "PREPARE TRANSACTION would leave the change neither applied nor undone: use COMMIT",
      line,
    );
  }

  const concurrent = readConcurrent(tokens);
  if (concurrent) statement.concurrent = concurrent;
  statement.kind = concurrent ? "standalone" : readKind(tokens);

  const endsTransaction = statement.kind === "commit" || statement.kind === "rollback";
  if (endsTransaction && tokens.find(0, "and", "chain") !== -1) statement.chains = true;
  state.followTransaction(statement);

  if (tokens.follow(0, "drop", "database")) {
    statement.dropsDatabase = tokens.name(tokens.skip(2, "if", "exists"));
  }

  if (tokens.is(0, "do")) addDoBlockEffects(statement, tokens, state);
  else addEffects(statement, tokens, state);
  return statement;
}

function addEffects(statement: Draft, tokens: Tokens, state: ScriptState): void {
  const changes = readSettingChanges(tokens);
  if (changes) statement.changesSettings = true;
  for (const assignment of changes?.assignments ?? []) state.assign(assignment);

  const sessionEffect = readSessionEffect(tokens, changes);
  if (sessionEffect) statement.sessionEffect = sessionEffect;
}

function addDoBlockEffects(statement: Draft, tokens: Tokens, state: ScriptState): void {
  const effects = readDoBlockEffects(readDoBlock(tokens).body);

  if (effects.changesSettings) statement.changesSettings = true;
  if (effects.sessionEffect) statement.sessionEffect = effects.sessionEffect;
  if (effects.setsLockTimeout) state.setsLockTimeout = true;
}

/** The kind of a statement that does not work CONCURRENTLY. */
function readKind(tokens: Tokens): StatementKind {
  if (tokens.is(0, "begin") || tokens.follow(0, "start", "transaction")) return "begin";
  if (refusesTransaction(tokens)) return "standalone";
  if (tokens.isAny(0, "commit", "end")) return "commit";

  if (tokens.isAny(0, "rollback", "abort")) {
    return tokens.find(0, "to") === -1 ? "rollback" : "ordinary";
  }

  const procedural = tokens.is(0, "call") || (tokens.is(0, "do") && readDoBlock(tokens).mayCommit);
  return procedural ? "procedural" : "ordinary";
}

/**
 * Follows the server's calls of PreventInTransactionBlock. It also refuses CLUSTER and REINDEX of
 * a partitioned table, which the text does not reveal: those need the no-transaction marker.
 */
function refusesTransaction(tokens: Tokens): boolean {
  if (tokens.is(0, "vacuum") || tokens.follow(0, "discard", "all")) return true;
  if (tokens.isAny(0, "commit", "rollback")) return tokens.is(1, "prepared");
  if (tokens.is(0, "cluster")) return tokens.skip(tokens.skipList(1), "verbose") >= tokens.length;
  if (tokens.is(0, "repack")) return repacksInSteps(tokens);

  if (tokens.is(0, "reindex")) {
    return tokens.isAny(tokens.skipList(1), "schema", "database", "system");
  }

  if (tokens.is(1, "subscription")) return touchesReplicationSlot(tokens);
  if (tokens.isAny(0, "create", "drop")) return tokens.isAny(1, "database", "tablespace");

  if (tokens.follow(0, "alter", "database")) {
    const action = tokens.skipName(2);
    return tokens.is(tokens.skip(tokens.skip(action, "set"), "with"), "tablespace");
  }
  return tokens.follow(0, "alter", "system");
}

function repacksInSteps(tokens: Tokens): boolean {
  const table = tokens.skipList(1);
  if (table >= tokens.length || tokens.is(table, "using")) return true;

  return readOption(tokens, "concurrently") === true || readOption(tokens, "analyze") === true;
}

function touchesReplicationSlot(tokens: Tokens): boolean {
  if (tokens.is(0, "create")) {
    return readOption(tokens, "create_slot") ?? readOption(tokens, "connect") ?? true;
  }
  if (!tokens.is(0, "alter")) return tokens.is(0, "drop");

  const action = tokens.skipName(2);
  if (tokens.is(action, "refresh")) return true;
  if (tokens.is(action + 1, "publication")) return readOption(tokens, "refresh") ?? true;

  return readOption(tokens, "failover") !== undefined || readOption(tokens, "two_phase") === false;
}

/** Recognises the statements that work CONCURRENTLY, over several transactions of their own. */
function readConcurrent(tokens: Tokens): Concurrent {
  if (tokens.is(0, "create")) return readIndexBuild(tokens);
  if (tokens.follow(0, "drop", "index", "concurrently")) return { action: "drop-index" };

  if (tokens.is(0, "reindex")) {
    const concurrent =
      tokens.is(tokens.skipList(1) + 1, "concurrently") || readOption(tokens, "concurrently");
    return concurrent ? { action: "reindex" } : undefined;
  }

  const detaches =
    tokens.follow(0, "alter", "table") &&
    tokens.is(tokens.length - 1, "concurrently") &&
    tokens.find(0, "detach", "partition") !== -1;
  return detaches ? { action: "detach" } : undefined;
}

function readIndexBuild(tokens: Tokens): Concurrent {
  const keyword = tokens.skip(1, "unique");
  if (!tokens.follow(keyword, "index", "concurrently")) return undefined;

  const name = tokens.skip(keyword + 2, "if", "not", "exists");
  const on = tokens.is(name, "on") ? name : tokens.skipName(name);
  const table = tokens.skip(tokens.skip(on + 1, "only"), "(");

  return {
    action: "create-index",
    ...(on > name && { index: tokens.written(name, on) }),
    table: tokens.written(table, tokens.skipName(table)),
  };
}

/** What the statements read so far mean for the rest of the script. */
export class ScriptState {
  setsLockTimeout = false;
  /** `standard_conforming_strings` as it stands for the next statement. */
  standardStrings = true;

  private standardStringsOnCommit = true;
  private standardStringsOnRollback = true;
  private transactionLine: number | undefined;

  assign({ name, value, local }: Assignment): void {
    if (name === "lock_timeout") this.setsLockTimeout = true;
    if (name !== "standard_conforming_strings" && name !== EVERY_SETTING) return;

    this.standardStrings = value === undefined || !meansFalse(value);
    if (!local) this.standardStringsOnCommit = this.standardStrings;
  }

  followTransaction({ kind, chains, line }: PostgresStatement): void {
    if (kind === "begin") {
      if (this.transactionLine === undefined) this.begin(line);
      return;
    }
    if (this.transactionLine === undefined || (kind !== "commit" && kind !== "rollback")) return;

    if (kind === "rollback") this.standardStringsOnCommit = this.standardStringsOnRollback;
    this.standardStrings = this.standardStringsOnCommit;
    this.transactionLine = undefined;
    if (chains) this.begin(line);
  }

  /** psql would roll an open transaction back in silence, and the file would pass for applied. */
  finish(): void {
    if (this.transactionLine === undefined) return;

    throw new ScriptError(
      "the transaction that begins here is never closed: end it with COMMIT",
      this.transactionLine,
    );
  }

  private begin(line: number): void {
    this.transactionLine = line;
    this.standardStringsOnRollback = this.standardStringsOnCommit;
  }
}
