import { ScriptError } from "../../runner/script.js";
import type { Dialect } from "../kits/postgres-protocol/parse/parse-script.js";
import { readDoBlock, readSettingChanges } from "../kits/postgres-protocol/parse/session-effect.js";
import type { Tokens } from "../kits/postgres-protocol/parse/tokens.js";
import {
  PostgresRunnable,
  type PostgresScript,
  type PostgresStatement,
  type PostgresStep,
} from "../kits/postgres-protocol/script.js";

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

/** Its `kind` is `standalone` for all that cannot commit together with a history row. */
export interface CockroachStatement extends PostgresStatement {
  /**
   * What a standalone statement that fails can leave behind, beyond an unfinished job.
   * - `routine`: whatever it had committed by then.
   * - `actions`: those of its actions that did not have to read rows.
   */
  readonly parts?: "routine" | "actions";
  /** It adds one index, column or constraint, so canceling its job loses nothing. */
  readonly onlyAdds?: true;
  /** It makes its transaction read-only or historical, so that no history row fits in it. */
  readonly forbidsWrites?: true;
  /** COPY, which CockroachDB takes only in a message of its own. */
  readonly travelsAlone?: true;
  /** USE or SET database: the database's name. */
  readonly usesDatabase?: string;
  /** ALTER DATABASE … RENAME: its old name. */
  readonly renamesDatabase?: string;
}

export class CockroachRunnable extends PostgresRunnable {
  declare readonly statements: readonly CockroachStatement[];
  readonly changesSettings: boolean;

  constructor(content: Buffer, script: PostgresScript) {
    super(content, script);
    this.changesSettings = script.statements.some((statement) => statement.changesSettings);
  }

  override at(index: number): CockroachStatement {
    return super.at(index);
  }

  /** A transaction in which a history row could not be written, or would not be true, runs bare. */
  override *stepsFrom(done: number): Generator<PostgresStep> {
    for (const step of super.stepsFrom(done)) {
      const bare = this.some(step, (each) => each.kind === "standalone" || each.forbidsWrites);

      yield { ...step, bare };
    }
  }

  some({ first, end }: PostgresStep, test: (statement: CockroachStatement) => unknown): boolean {
    for (let index = first; index < end; index++) if (test(this.at(index))) return true;

    return false;
  }

  override checkTargets(databases: ReadonlySet<string>): void {
    super.checkTargets(databases);

    for (const { usesDatabase: used, renamesDatabase: renamed, line } of this.statements) {
      if (used !== undefined && [...databases].some((name) => name !== used)) {
        const reason = `the script switches to the database "${used}", so it would change that one once for each target. Remove the statement`;
        throw new ScriptError(reason, line);
      }

      if (renamed !== undefined && databases.has(renamed)) {
        const reason = `the script renames its own target, "${renamed}", and would lose track of the history. Remove the statement`;
        throw new ScriptError(reason, line);
      }
    }
  }
}

function reclassify(statement: PostgresStatement, tokens: Tokens): CockroachStatement {
  if (tokens.isAny(0, ...CHANGES_ROWS) && !tokens.mentionsSetConfig) return statement;

  const { start, end, line } = statement;
  const refusal = findObjection(statement, tokens);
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

function findObjection({ chains }: PostgresStatement, tokens: Tokens): string | undefined {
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
