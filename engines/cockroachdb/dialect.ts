import { ScriptError } from "../../runner/script.js";
import { readDoBlock } from "../postgres/split/do-block.js";
import type { Dialect } from "../postgres/split/parse-script.js";
import { readSettingChanges } from "../postgres/split/settings.js";
import type { Tokens } from "../postgres/split/tokens.js";
import type { PostgresStatement } from "../postgres/statement.js";
import type { CockroachStatement } from "./statement.js";

const CHANGES_ROWS = ["insert", "upsert", "update", "delete"];
const QUERIES = [...CHANGES_ROWS, "select", "with", "values", "table", "("];
const SESSION_COMMANDS = ["set", "reset", "show", "use", "prepare", "execute", "deallocate"];
const IN_TRANSACTIONS = ["savepoint", "release", "declare", "fetch", "move", "close"];
const TRANSACTION_CONTROL = ["begin", "start", "commit", "end", "rollback", "abort"];

/** Whatever is not known to roll back cleanly counts as a schema change or a job. */
const TRANSACTIONAL = [
  ...QUERIES,
  ...SESSION_COMMANDS,
  ...IN_TRANSACTIONS,
  ...TRANSACTION_CONTROL,
  "copy",
  "do",
];

const CHANGES_SCHEMA = /\b(?:create|alter|drop|truncate|grant|revoke)\b/i;

/** A `b'…'` string is bytes with backslash escapes, where PostgreSQL has bits. */
export const COCKROACH_DIALECT: Dialect = { escapePrefixes: "eb", reclassify };

function reclassify(statement: PostgresStatement, tokens: Tokens): CockroachStatement {
  if (tokens.isAny(0, ...CHANGES_ROWS) && !tokens.mentionsSetConfig) return statement;

  const { start, end, line } = statement;
  const refusal = objectTo(statement, tokens);
  if (refusal) throw new ScriptError(refusal, line);

  // It is no setting of the session, and must not be sent again when a run resumes.
  if (tokens.isAny(0, "set", "reset") && tokens.follow(1, "cluster", "setting")) {
    return { start, end, line, kind: "standalone" };
  }

  if (statement.kind === "procedural" || isSchemaChangingBlock(tokens)) {
    return { ...statement, kind: "standalone", parts: "routine" };
  }

  if (!tokens.isAny(0, ...TRANSACTIONAL)) return asStandalone(statement, tokens);

  return {
    ...statement,
    ...(forbidsWrites(statement, tokens) && { forbidsWrites: true }),
    ...(tokens.is(0, "copy") && { travelsAlone: true }),
    usesDatabase: usedDatabase(tokens, line),
  };
}

function objectTo({ chains }: PostgresStatement, tokens: Tokens): string | undefined {
  if (chains) return "AND CHAIN is not supported on CockroachDB: use a new BEGIN";

  // The server goes by how the name begins.
  if (tokens.is(0, "release") && tokens.value(tokens.length - 1).startsWith("cockroach_restart")) {
    return "releasing cockroach_restart would commit the change without its history. Remove that savepoint: Rollwright retries transactions by itself";
  }

  if (tokens.follow(0, "show", "commit", "timestamp")) {
    return "SHOW COMMIT TIMESTAMP would commit the change without its history. Remove the statement";
  }

  if (tokens.is(0, "prepare") && !tokens.isAny(tokens.find(0, "as") + 1, ...QUERIES)) {
    return "only queries and changes of rows may be prepared, since an EXECUTE does not show that it changes the schema. Write the statement out";
  }

  return undefined;
}

function asStandalone(statement: PostgresStatement, tokens: Tokens): CockroachStatement {
  const hasActions = tokens.follow(0, "alter", "table") && tokens.find(0, ",") !== -1;
  const renames = tokens.follow(0, "alter", "database") && tokens.follow(3, "rename", "to");

  return {
    ...statement,
    kind: "standalone",
    ...(hasActions && { parts: "actions" }),
    ...(!hasActions && adds(tokens) && { onlyAdds: true }),
    ...(renames && { renamesDatabase: tokens.value(2) }),
    // Names are not cut short here.
    ...(statement.dropsDatabase && { dropsDatabase: tokens.value(tokens.skip(2, "if", "exists")) }),
  };
}

function adds(tokens: Tokens): boolean {
  if (tokens.is(0, "create")) {
    return tokens.is(tokens.isAny(1, "unique", "inverted", "vector") ? 2 : 1, "index");
  }

  const name = tokens.skip(tokens.skip(2, "if", "exists"), "only");
  return tokens.follow(0, "alter", "table") && tokens.is(tokens.skipName(name), "add");
}

function isSchemaChangingBlock(tokens: Tokens): boolean {
  return tokens.is(0, "do") && CHANGES_SCHEMA.test(readDoBlock(tokens).body);
}

function forbidsWrites({ kind }: PostgresStatement, tokens: Tokens): boolean {
  if (kind !== "begin" && !tokens.follow(0, "set", "transaction")) return false;

  return tokens.find(0, "read", "only") !== -1 || tokens.find(0, "as", "of", "system") !== -1;
}

function usedDatabase(tokens: Tokens, line: number): string | undefined {
  if (tokens.is(0, "use")) return tokens.value(1);

  const changes = readSettingChanges(tokens);
  const assignment = changes?.assignments.findLast(({ name }) => name === "database");
  if (!assignment || changes?.constant) return assignment?.value;

  throw new ScriptError("the script computes a database to switch to. Remove the statement", line);
}
