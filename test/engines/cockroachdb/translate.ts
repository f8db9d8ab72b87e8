import pg from "pg";
import { StatementReader } from "../../../engines/kits/postgres-protocol/parse/parse-script.js";
import { Scanner } from "../../../engines/kits/postgres-protocol/parse/scanner.js";

/** An error in place of the next statement that matches, or right after it has taken effect. */
export interface Fault {
  readonly at: RegExp;
  readonly code: string;
  readonly message?: string;
  readonly when?: "before" | "after";
  /** Only in a message that matches this too. */
  readonly within?: RegExp;
}

/** What the translation remembers of a session. */
export interface SessionState {
  inTransaction: boolean;
  commitsBeforeDdl: boolean;
  commitsAtRelease: boolean;
  /** As from v26.1, where a table is `schema_locked` and only a bare statement unlocks it. */
  readonly locksSchemas: boolean;
}

const SCHEMA_CHANGE = /^(?:create|alter|drop|truncate)\b/i;
const ABSENT =
  /\b(?:pg_\w*advisory\w*|pg_(?:cancel|terminate)_backend|pg_blocking_pids|pg_stat_\w+|pg_locks|pg_postmaster_start_time|xmin|txid_\w+)\b|^set constraints|^lock\b|crdb_internal\.(?!cluster_locks|cluster_transactions)/i;
const LOCKED =
  'this schema change is disallowed because table "t" is locked and this operation cannot automatically unlock the table';
const SETTING = /^(?:set|reset)\s+(?:(?:local|session)\s+)?(\w+)/i;

const COMMON_SETTINGS = new Set(
  `application_name bytea_output client_encoding datestyle extra_float_digits intervalstyle
   idle_in_transaction_session_timeout lock_timeout role search_path standard_conforming_strings
   statement_timeout timezone transaction`.split(/\s+/),
);
const OWN_SETTINGS = [
  "autocommit_before_ddl",
  "force_savepoint_restart",
  "default_transaction_use_follower_reads",
];

const idOf = (pid: string) => `lpad(to_hex(${pid}), 32, '0')`;

/** A session that waits for a schema change's job shows no statement, and none can be canceled. */
const RUNNING = "state = 'active' AND query !~* '^(create|alter|drop) '";
const CLIENTS = "FROM pg_stat_activity WHERE backend_type = 'client backend'";

const TABLES: Record<string, string> = {
  "[SHOW CLUSTER SESSIONS]": `(SELECT ${idOf("pid")} AS session_id, usename AS user_name,
    application_name, 'ACTIVE' AS status, query AS last_active_query,
    CASE WHEN ${RUNNING} THEN query ELSE '' END AS active_queries ${CLIENTS}) sessions`,
  "[SHOW CLUSTER STATEMENTS]": `(SELECT ${idOf("pid")} AS session_id, ${idOf("pid")} AS query_id
    ${CLIENTS} AND ${RUNNING}) statements`,
  "crdb_internal.cluster_transactions": `(SELECT pid AS id, ${idOf("pid")} AS session_id,
    xact_start AS start ${CLIENTS} AND xact_start IS NOT NULL)`,
  "crdb_internal.cluster_locks": `(SELECT datname AS database_name, pid AS lock_key, txn_id,
    txn_id <> pid AS granted, true AS contended
    FROM pg_stat_activity, unnest(pg_blocking_pids(pid) || pid) txn_id WHERE wait_event_type = 'Lock')`,
};

const signal = (name: string, ids: string) =>
  `SELECT ${name}(('x' || right(id, 8))::bit(32)::int) FROM (${ids}) chosen (id)`;

const STATEMENTS: [RegExp, string][] = [
  [/^SHOW session_id$/, `SELECT ${idOf("pg_backend_pid()")} AS session_id`],
  [
    /^SHOW DATABASES$/,
    `SELECT datname AS database_name FROM pg_database WHERE NOT datistemplate
     UNION VALUES ('system'), ('defaultdb') ORDER BY 1`,
  ],
  [/^CANCEL SESSION IF EXISTS ('\w+')$/, signal("pg_terminate_backend", "VALUES ($1)")],
  [/^CANCEL SESSIONS IF EXISTS \((.*)\)$/s, signal("pg_terminate_backend", "$1")],
  [/^CANCEL QUERIES IF EXISTS \((.*)\)$/s, signal("pg_cancel_backend", "$1")],
  [/^CANCEL JOB (\d+)$/, "SELECT pg_cancel_backend($1)"],
  [/^SHOW COMMIT TIMESTAMP$/, "COMMIT; BEGIN"],
  [/^(DROP DATABASE .*) CASCADE$/, "$1 WITH (FORCE)"],
  [/^SET CLUSTER SETTING .*/s, "SELECT"],
  [/^USE \w+$/, "SELECT"],
];

function split(text: string): string[] {
  const content = Buffer.from(text);
  const reader = new StatementReader(new Scanner(content));
  const statements: string[] = [];

  for (let found = reader.next(); found !== "end"; found = reader.next()) {
    if (found !== "pause") statements.push(content.toString("utf8", found.start, found.end));
  }

  return statements.map((statement) => statement.replace(/;$/, ""));
}

/** A message for CockroachDB as one for PostgreSQL. What neither knows, PostgreSQL refuses. */
export function translate(text: string, session: SessionState, faults: Fault[]): string {
  const statements = split(text);

  if (statements.length > 1 && statements.some((statement) => /^copy\b/i.test(statement))) {
    return raise("08P01", "COPY together with other statements in a query string is not supported");
  }

  return statements
    .map((statement) => {
      const isAlone = statements.length === 1 && !session.inTransaction;
      const translated = refusal(statement, isAlone) ?? translateOne(statement, session);
      const index = faults.findIndex(
        ({ at, within }) => at.test(statement) && (within?.test(text) ?? true),
      );
      const [fault] = index === -1 ? [] : faults.splice(index, 1);

      return fault ? withFault(translated, fault) : translated;
    })
    .join(";\n");
}

function refusal(statement: string, isAlone: boolean): string | undefined {
  if (/^SET CLUSTER SETTING/.test(statement)) {
    const message = "SET CLUSTER SETTING cannot be used inside a multi-statement transaction";
    return isAlone ? undefined : raise("XXUUU", message);
  }

  const absent = ABSENT.exec(statement)?.[0];
  if (absent) return raise("0A000", `unimplemented: ${absent}`);

  const name = SETTING.exec(statement)?.[1]?.toLowerCase();
  if (!name || COMMON_SETTINGS.has(name) || OWN_SETTINGS.includes(name)) return undefined;

  return raise("42704", `unrecognized configuration parameter "${name}"`);
}

function translateOne(statement: string, session: SessionState): string {
  const name = SETTING.exec(statement)?.[1]?.toLowerCase() ?? "";
  if (name === "autocommit_before_ddl") session.commitsBeforeDdl = !/off$/.test(statement);
  if (name === "force_savepoint_restart") session.commitsAtRelease = !/off$/.test(statement);
  if (OWN_SETTINGS.includes(name)) return statement.replace(name, `crdb.${name}`);

  if (/^set local\b/i.test(statement) && !session.inTransaction) return "SELECT WHERE false";
  if (
    /^release\b/i.test(statement) &&
    (session.commitsAtRelease || / cockroach_restart/.test(statement))
  ) {
    return "COMMIT; BEGIN";
  }

  if (/^begin\b/i.test(statement)) session.inTransaction = true;
  if (/^(?:commit|rollback)$/i.test(statement)) session.inTransaction = false;

  if (SCHEMA_CHANGE.test(statement) && session.inTransaction && session.commitsBeforeDdl) {
    session.inTransaction = false;
    return `COMMIT; ${statement}`;
  }

  if (session.locksSchemas && session.inTransaction && /^alter table\b/i.test(statement)) {
    return raise("57000", LOCKED);
  }

  const known = STATEMENTS.reduce((sql, [own, other]) => sql.replace(own, other), statement);
  return Object.entries(TABLES).reduce((sql, [own, other]) => sql.replaceAll(own, other), known);
}

/** A COMMIT that fails ends its transaction, whichever way it went. */
function withFault(
  statement: string,
  { code, message = "an injected fault", when = "before" }: Fault,
): string {
  const error = raise(code, message);
  const isCommit = /^commit$/i.test(statement);

  if (when === "before") return isCommit ? `ROLLBACK; ${error}` : error;
  return isCommit ? `COMMIT; ${error}` : `${statement}; COMMIT; ${error}`;
}

function raise(code: string, message: string): string {
  return `DO $raise$ BEGIN RAISE USING ERRCODE = '${code}', MESSAGE = ${pg.escapeLiteral(message)}; END $raise$`;
}

/** How CockroachDB shows a syntax error: its statement up to the faulty line, and a caret. */
export function sourceDetail(text: string, position: number): string {
  const [throughLine = ""] = new RegExp(`^.{${position - 1}}[^\\n]*`, "su").exec(text) ?? [];

  return `source SQL:\n${throughLine.split(";\n").at(-1)?.replace(/;$/, "")}\n^`;
}
