import { TLSSocket } from "node:tls";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import { query, type Row } from "../connection.js";
import { DEFAULT_PORT, DEFAULT_USER } from "../open-connection.js";
import { describeError } from "../server-error.js";
import { COMMIT, identifier } from "../sql-text.js";
import type { WatchedConnection } from "../watched-connection.js";
import { readTableFacts, type TableFacts } from "./table-facts.js";
import {
  findServerNameObstacle,
  type Invocation,
  type OnlineTool,
  type ToolJob,
  tlsFilesOf,
} from "./tool.js";
import { copiesInto, sendWithLockRetries } from "./work-tables.js";

const PROGRESS_SECONDS = 5;
const LEAST_COPY_TRIES = 10;
/** The tool puts the database's name, as it is, into Perl's connection string and into SQL. */
const UNSAFE_IN_DATABASE = /[;:=[\]'"`\\?\p{Cc}]/u;
const OPTION_ESCAPES: Readonly<Record<string, string>> = {
  "\\": "\\\\",
  '"': '\\"',
  "\n": "\\n",
  "\r": "\\r",
};

/** It makes and fills the copy, and leaves the swap and all that it created to us. */
export const PT_ONLINE_SCHEMA_CHANGE: OnlineTool = {
  program: "pt-online-schema-change",

  async findObstacle({ context: { target } }, { table, references }) {
    if (UNSAFE_IN_DATABASE.test(target.database)) {
      return "it cannot be given a database whose name has any of ; : = [ ] ? a quote or a backslash";
    }
    if (references.some((name) => name.toLowerCase() === table.name.toLowerCase())) {
      return "the copy's foreign key would refer to the original table, and not to the copy";
    }
    return findServerNameObstacle(target.dataSource);
  },

  invoke,
  finish: swap,

  output: {
    noise:
      /^(?:\(in cleanup\)|Created plugin|No slaves|Ignoring all slaves|Not (?:checking|dropping)|Operation, tries|\w+, \d+, [\d.]+$|DROP (?:TRIGGER|TABLE) IF|Successfully altered|`.*` was not altered)/,
    milestone: /^(?:\S+ )?(?:Altering|Altered|Creating|Created|Copying approximately|Copied) /,
    progress: /^(?:Copying `.*`: +\d+% |Pausing because )/,
    // Data truncated: the only warning that it does not stop for, where ALTER itself would.
    fatal: /^Copying rows caused a MySQL error 1265/,
    cause:
      /^(?:Message: |(?:\S+ )?Error (?:(?:alter|creat|copy)ing .*?DBD::\S+ \w+ failed|copying rows from .*?_gho`): (?:\d{4}-\S+ )?)(.+?)(?: \[for Statement|$)/,
  },
};

function invoke(job: ToolJob, tls: TlsOptions | undefined): Invocation {
  const { watched, alter, tables, flags, lockWaitSeconds } = job;
  const { target, lockGuard } = watched.context;
  const tries = lockGuard.retries + 1;
  const variables = [
    `lock_wait_timeout=${lockWaitSeconds}`,
    `innodb_lock_wait_timeout=${lockWaitSeconds}`,
    // Only `A=utf8` makes it treat all text as characters, and that alone lacks the four-byte ones.
    ...["client", "connection", "results"].map((use) => `character_set_${use}=utf8mb4`),
  ];
  const dsn = ["F=./client.cnf", "A=utf8", `D=${target.database}`, `t=${alter.table.name}`];

  return {
    args: [
      // Only as the first argument does it replace the machine's own configuration files.
      ...["--config", "./empty.conf"],
      ...["--execute", "--no-version-check", "--recursion-method=none"],
      ...["--no-swap-tables", "--no-drop-triggers", "--no-drop-new-table"],
      "--plugin=./plugin.pl",
      `--new-table-name=${tables.shadow}`,
      `--progress=time,${PROGRESS_SECONDS}`,
      `--set-vars=${variables.join(",")}`,
      `--tries=create_triggers:${tries}:1,copy_rows:${Math.max(tries, LEAST_COPY_TRIES)}:0.25`,
      `--alter=${alter.clauses}`,
      ...flags,
      dsn.map((part) => part.replaceAll(",", "\\,")).join(","),
    ],
    files: {
      "empty.conf": "",
      "plugin.pl": PT_PLUGIN,
      "client.cnf": optionFile(watched, tls),
      ...Object.fromEntries(tlsFilesOf(tls).map(([, name, pem]) => [name, pem])),
    },
    // Arguments and output are UTF-8.
    env: { PERL_UNICODE: "SA" },
  };
}

function optionFile(watched: WatchedConnection, tls: TlsOptions | undefined): string {
  const { host, port, username, password } = watched.context.target.dataSource;
  const options: Record<string, string> = {
    ...addressOf(host, port || DEFAULT_PORT),
    user: username || DEFAULT_USER,
    password,
    "local-infile": "0",
    ...Object.fromEntries(tlsFilesOf(tls).map(([slot, name]) => [`ssl-${slot}`, `./${name}`])),
    ...(tls && verification(watched, tls)),
  };
  const lines = Object.entries(options).map(([name, value]) => {
    const escaped = value.replace(/[\\"\n\r]/g, (sign) => OPTION_ESCAPES[sign] ?? sign);
    return `${name}="${escaped}"`;
  });

  return `[client]\n${lines.join("\n")}\n`;
}

/**
 * Whatever `protocol` says, the client library takes "localhost" for the machine's default socket,
 * where another server may listen. In capitals it is a host name, and `socket` leads nowhere.
 */
function addressOf(host: string, port: number): Record<string, string> {
  if (host.startsWith("/")) return { protocol: "socket", socket: host };

  const name = host === "localhost" ? host.toUpperCase() : host;
  return { protocol: "tcp", host: name, port: String(port), socket: "./no.sock" };
}

/**
 * Perl may be built with MySQL's client library, which reads `ssl-mode`, or with MariaDB's. That
 * one falls back to plain text unless it is to verify the name or a fingerprint, so where the name
 * is not verified, it is held to the certificate that our own connection was shown.
 */
function verification(watched: WatchedConnection, tls: TlsOptions): Record<string, string> {
  if (tls.rejectUnauthorized && !watched.context.target.dataSource.skipTlsNameCheck) {
    return { "ssl-mode": "VERIFY_IDENTITY", "ssl-verify-server-cert": "1" };
  }

  const socket = watched.connection.incoming;
  const fingerprint = socket instanceof TLSSocket && socket.getPeerCertificate().fingerprint;
  if (!fingerprint)
    throw new Error(
      "the server presented no certificate, so the tool's TLS connection cannot be verified",
    );

  const mode = tls.rejectUnauthorized ? "VERIFY_CA" : "REQUIRED";
  return { "ssl-mode": mode, "ssl-enforce": "1", "ssl-fp": fingerprint.replaceAll(":", "") };
}

/** One each for INSERT, UPDATE and DELETE. */
const TRIGGERS = 3;

/**
 * Checks a copy that triggers keep up to date, and swaps it in. Only the session that holds the
 * migration lock ever does that, so a tool that has outlived its run cannot change the table.
 */
async function swap(job: ToolJob, before: TableFacts): Promise<string | undefined> {
  const { watched, alter, tables } = job;
  const table = identifier(alter.table.name);
  const log = (message: string): void =>
    watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message });

  await sendWithLockRetries(watched, `ANALYZE TABLE ${tables.shadow}`, { isCleanUp: false });

  log("Comparing the copy with the table");
  const flaw = (await compareCounts(job)) ?? (await compareShapes(job, before));
  if (flaw) return flaw;
  if (watched.context.signal.aborted) return "stopped";

  const sql = `RENAME TABLE ${table} TO ${tables.old}, ${tables.shadow} TO ${table}`;
  const error = await sendWithLockRetries(watched, sql, { isCleanUp: false });
  if (error) return `cannot swap the copy in: ${describeError(error)}`;

  if (before.foreignKeys.length > 0) {
    log(`The tool has added or removed underscores before the names of ${table}'s foreign keys`);
  }
  return undefined;
}

/** One statement sees both tables at one moment. Rows go missing where a key now finds them equal. */
async function compareCounts({ watched, alter, tables }: ToolJob): Promise<string | undefined> {
  const sql = `SELECT (SELECT COUNT(*) FROM ${identifier(alter.table.name)}) AS original,
    (SELECT COUNT(*) FROM ${tables.shadow}) AS copied LIMIT 1`;
  const rows: Row[] = [];

  const { error } = await watched.send(
    { text: Buffer.from(sql), onRow: (row) => rows.push(row) },
    true,
  );
  await query(watched, COMMIT);
  if (error) return `cannot count the copy's rows: ${describeError(error)}`;

  const [{ original, copied } = {}] = rows;
  return original === copied
    ? undefined
    : `the copy has ${copied} of the table's ${original} rows, so it was discarded. Does the change make values of a unique key equal?`;
}

async function compareShapes(
  { watched, alter, tables }: ToolJob,
  before: TableFacts,
): Promise<string | undefined> {
  const now = await readTableFacts(watched, alter.table.name);
  const copy = await readTableFacts(watched, tables.shadow);
  const isIntact =
    now?.digest === before.digest &&
    now.children.length === 0 &&
    now.triggers.length === TRIGGERS &&
    now.triggers.every((trigger) => copiesInto(tables, trigger));
  if (!isIntact || !copy) return "the table or its triggers were changed during the copy";

  // The tool finds the columns by matching patterns in SHOW CREATE TABLE.
  const copied = now.triggers.map(({ body }) => body.toLowerCase()).join();
  const earlier = new Set(before.columns.map(({ name }) => name.toLowerCase()));
  const missed = copy.columns.find(({ name, isGenerated }) => {
    const lowerName = name.toLowerCase();
    return (
      !isGenerated && earlier.has(lowerName) && !copied.includes(`new.${identifier(lowerName)}`)
    );
  });

  return missed && `the tool did not copy the column ${missed.name}, so its copy was discarded`;
}

/**
 * pt-online-schema-change makes its copy from the text of SHOW CREATE TABLE, which is not exact. The
 * server writes "?" for a four-byte character in a default or an ENUM, and one binary default makes
 * Perl misread all other text. This plugin has the server make the copy, while it is still empty.
 *
 * LIKE leaves out foreign keys and the AUTO_INCREMENT counter, and MySQL renames the checks. Those
 * are taken from the tool's own copy. It also leaves out a directory, so such a table keeps the
 * tool's copy, if nothing in its text can have been changed.
 */
const PT_PLUGIN = String.raw`
package pt_online_schema_change_plugin;
use strict;
use warnings;

sub new { my ($class, %args) = @_; return bless {%args}, $class; }

sub init { my ($self, %args) = @_; $self->{table} = $args{orig_tbl}{name}; }

sub after_create_new_table {
  my ($self, %args) = @_;
  my ($dbh, $table, $copy) = ($self->{cxn}->dbh(), $self->{table}, $args{new_tbl}{name});
  my $definition = sub { ($dbh->selectrow_array("SHOW CREATE TABLE $copy"))[1] };
  my $alter = sub { $dbh->do("ALTER TABLE $copy " . join(", ", @_)) if @_ };
  my $made = $definition->();

  if ($made =~ /\b(?:DATA|INDEX) DIRECTORY ?= ?'/) {
    return if $made !~ /[^\x01-\x7f]|\?/;
    die "The table has a directory of its own and text outside ASCII, so its copy would not be exact\n";
  }

  $dbh->do("DROP TABLE $copy");
  $dbh->do("CREATE TABLE $copy LIKE $table");

  my $constraint = qr/^ +CONSTRAINT (\x60(?:[^\x60]|\x60\x60)+\x60) (CHECK|FOREIGN KEY) (.*?),?$/m;
  my $keeps_checks = ($dbh->selectrow_array("SELECT VERSION()"))[0] =~ /MariaDB/;
  my $like = $definition->();
  my @clauses;

  while ($like =~ /$constraint/g) {
    push @clauses, "DROP CHECK $1" unless $keeps_checks;
  }
  while ($made =~ /$constraint/g) {
    push @clauses, "ADD CONSTRAINT $1 $2 $3" unless $keeps_checks && $2 eq "CHECK";
  }
  push @clauses, $1 if $made =~ /^\) ENGINE=\S+[^'\n]*? (AUTO_INCREMENT=\d+)/m;
  $alter->(@clauses);

  # An index that the server made for a foreign key has now taken that key's new name.
  my $now = $definition->();
  $alter->(map { "ADD $_" } grep { index($now, "  $_") < 0 } $like =~ /^  (KEY .*?),?$/mg);
}

1;
`;
