import type { PostgresStatement } from "../statement.js";
import { readOption } from "./options.js";
import type { Tokens } from "./tokens.js";

type Concurrent = PostgresStatement["concurrent"];

/** Recognises the statements that work CONCURRENTLY, over several transactions of their own. */
export function readConcurrent(tokens: Tokens): Concurrent {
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
