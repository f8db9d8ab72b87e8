import { TLSSocket } from "node:tls";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import type { Channel } from "../channel.js";
import { DEFAULT_PORT, DEFAULT_USER } from "../connect.js";
import { PT_PLUGIN } from "./pt-plugin.js";
import { swap } from "./swap.js";
import {
  findServerNameObstacle,
  type Invocation,
  type OnlineTool,
  type ToolJob,
  tlsFilesOf,
} from "./tool.js";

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
  const { channel, alter, tables, flags, lockWaitSeconds } = job;
  const { target, lockGuard } = channel.context;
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
      "client.cnf": optionFile(channel, tls),
      ...Object.fromEntries(tlsFilesOf(tls).map(([, name, pem]) => [name, pem])),
    },
    // Arguments and output are UTF-8.
    env: { PERL_UNICODE: "SA" },
  };
}

function optionFile(channel: Channel, tls: TlsOptions | undefined): string {
  const { host, port, username, password } = channel.context.target.dataSource;
  const options: Record<string, string> = {
    ...addressOf(host, port || DEFAULT_PORT),
    user: username || DEFAULT_USER,
    password,
    "local-infile": "0",
    ...Object.fromEntries(tlsFilesOf(tls).map(([slot, name]) => [`ssl-${slot}`, `./${name}`])),
    ...(tls && verification(channel, tls)),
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
function verification(channel: Channel, tls: TlsOptions): Record<string, string> {
  if (tls.rejectUnauthorized && !channel.context.target.dataSource.skipTlsNameCheck) {
    return { "ssl-mode": "VERIFY_IDENTITY", "ssl-verify-server-cert": "1" };
  }

  const socket = channel.connection.incoming;
  const fingerprint = socket instanceof TLSSocket && socket.getPeerCertificate().fingerprint;
  if (!fingerprint) throw new Error("the server showed no certificate to hold the tool to");

  const mode = tls.rejectUnauthorized ? "VERIFY_CA" : "REQUIRED";
  return { "ssl-mode": mode, "ssl-enforce": "1", "ssl-fp": fingerprint.replaceAll(":", "") };
}
