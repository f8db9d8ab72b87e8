import type { StatementKind } from "../statement.js";
import { readDoBlock } from "./do-block.js";
import { readOption } from "./options.js";
import type { Tokens } from "./tokens.js";

/** The kind of a statement that does not work CONCURRENTLY. */
export function readKind(tokens: Tokens): StatementKind {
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
