import { ScriptError, type Statement } from "../../../runner/script.js";
import type { PostgresStatement } from "../statement.js";
import { readConcurrent } from "./concurrent.js";
import { readDoBlock } from "./do-block.js";
import { readDoBlockEffects } from "./do-block-effects.js";
import type { ScriptState } from "./script-state.js";
import { readSessionEffect } from "./session-effect.js";
import { readSettingChanges } from "./settings.js";
import { readKind } from "./statement-kind.js";
import type { Tokens } from "./tokens.js";

type Draft = { -readonly [Field in keyof PostgresStatement]: PostgresStatement[Field] };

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
