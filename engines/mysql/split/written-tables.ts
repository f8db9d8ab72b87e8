import type { TableName } from "../statement.js";
import type { Tokens } from "./tokens.js";

const MODIFIERS = ["low_priority", "high_priority", "delayed", "quick", "ignore", "history"];

/** The tables that the data statement whose verb is at `verb` may write, if they can be told. */
export function writtenTables(tokens: Tokens, verb: number): TableName[] | undefined {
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
