import { TLSSocket } from "node:tls";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import { DEFAULT_PORT, DEFAULT_USER } from "../open-connection.js";
import { describeError } from "../server-error.js";
import { identifier } from "../sql-text.js";
import type { WatchedConnection } from "../watched-connection.js";
import { CopyComparison } from "./copy-comparison.js";
import { numberOf } from "./flags.js";
import { restoreForeignKeyNames } from "./foreign-key-names.js";
import { PT_PLUGIN } from "./pt-plugin.js";
import { findTriggerFlaw, triggerFiles } from "./pt-triggers.js";
import { EXEMPT } from "./read-alters.js";
import {
  findServerNameObstacle,
  type Invocation,
  type OnlineTool,
  type Reading,
  type ToolJob,
  tlsFilesOf,
} from "./tool.js";
import { sendWithLockRetries } from "./work-tables.js";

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

  findChangeObstacle({ key }) {
    const bits = key.find(({ from }) => from.baseType === "bit");
    return bits && `it cannot divide a table by the BIT column ${bits.to.name}. ${EXEMPT}`;
  },

  invoke,
  read,
  longestRestSeconds: ({ flags, lockWaitSeconds }) =>
    lockWaitSeconds +
    (numberOf(flags, "--sleep") ?? 0) +
    (numberOf(flags, "--check-interval") ?? 0),
  finish: swap,
};

const NOISE =
  /^(?:\(in cleanup\)|Created plugin|No slaves|Ignoring all slaves|Not (?:checking|dropping)|Operation, tries|\w+, \d+, [\d.]+$|DROP (?:TRIGGER|TABLE) IF|Successfully altered|`.*` was not altered)/;
const MILESTONE = /^(?:\S+ )?(?:Altering|Altered|Creating|Created|Copying approximately|Copied) /;
const CAUSE =
  /^(?:Message: |(?:\S+ )?Error (?:(?:alter|creat|copy)ing .*?DBD::\S+ \w+ failed|copying rows from .*?_gho`): (?:\d{4}-\S+ )?)(.+?)(?: \[for Statement|$)/;

function read(line: string): Reading {
  if (/^Chunk \d+$/.test(line)) return { kind: "noise", position: line };
  if (NOISE.test(line)) return { kind: "noise" };
  if (MILESTONE.test(line)) return { kind: "milestone", position: line };
  if (line.startsWith("Pausing because ")) return { kind: "progress", isWaiting: true };
  if (/^Copying `.*`: +\d+% /.test(line)) return { kind: "progress" };

  // Data truncated: the only warning that it does not stop for, where ALTER itself would.
  const isFatal = line.startsWith("Copying rows caused a MySQL error 1265");
  return { kind: "remark", isFatal, cause: CAUSE.exec(line)?.[1] };
}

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
      ...triggerFiles(job),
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

/**
 * Checks a copy that triggers keep up to date, and swaps it in. Only the session that holds the
 * migration lock ever does that, so a tool that has outlived its run cannot change the table.
 */
async function swap(job: ToolJob): Promise<string | undefined> {
  const { watched, alter, tables } = job;
  const table = identifier(alter.table.name);

  await sendWithLockRetries(watched, `ANALYZE TABLE ${tables.shadow}`, { isCleanUp: false });

  // A trigger writes to the copy in the writer's own transaction, so there is no lag to wait out.
  const comparison = new CopyComparison(job);
  const flaw =
    (await comparison.scan()) ?? (await comparison.findFlaw()) ?? (await findTriggerFlaw(job));
  if (flaw) return flaw;
  if (watched.context.signal.aborted) return "stopped";

  const sql = `RENAME TABLE ${table} TO ${tables.old}, ${tables.shadow} TO ${table}`;
  const error = await sendWithLockRetries(watched, sql, { isCleanUp: false });
  if (error) return `cannot swap the copy in: ${describeError(error)}`;

  const reason = await restoreForeignKeyNames(job);
  if (reason) {
    const message = `The tool has changed the leading underscores in the names of ${table}'s foreign keys, and they could not be restored: ${reason}`;
    watched.context.log({ type: TaskRunLog_Entry_Type.NOTICE, message, isWarning: true });
  }
  return undefined;
}
