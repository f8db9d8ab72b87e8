import { randomInt } from "node:crypto";
import { isIPv6 } from "node:net";
import type { Target } from "../../../runner/target.js";
import { ignoreRefusal } from "../../kits/query-error.js";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import { query } from "../connection.js";
import { DEFAULT_PORT, DEFAULT_USER } from "../open-connection.js";
import type { WatchedConnection } from "../watched-connection.js";
import {
  findServerNameObstacle,
  type Invocation,
  type OnlineTool,
  type ToolJob,
  tlsFilesOf,
} from "./tool.js";

/** It ignores a longer wait for its swap. */
const LONGEST_LOCK_WAIT_SECONDS = 10;
/** Two readers of a binary log with one id end each other. Real servers seldom have these. */
const SERVER_IDS = [2 ** 31, 2 ** 32 - 1] as const;
/** It escapes the name as for a URL, and then uses the result in SQL. */
const SAFE_DATABASE = /^[\w.~-]+$/;
/** Its configuration file has no escape for a line's end, nor for its two kinds of variable. */
const UNWRITABLE = /[\n\r]|\$\{.*\}|%\((?:user|password)\)s/;
const NO_FOREIGN_KEYS = "it does not support foreign keys. Use pt-online-schema-change";

/** It works on the data source's own server, looks for no other, and swaps the tables itself. */
export const GH_OST: OnlineTool = {
  program: "gh-ost",

  async findObstacle(watched, { clauses, references }, flags) {
    if (references.length > 0) return NO_FOREIGN_KEYS;
    if (/\balter\s+table\s/i.test(clauses)) {
      return "it would mistake the words ALTER TABLE inside the statement for the statement's start. Reword that part";
    }

    return (
      findSourceObstacle(watched.context.target) ??
      (await findLogObstacle(watched)) ??
      (flags.includes("--skip-metadata-lock-check") ? undefined : findLockObstacle(watched))
    );
  },

  findTableObstacle: ({ foreignKeys }) => (foreignKeys.length > 0 ? NO_FOREIGN_KEYS : undefined),
  invoke,

  output: {
    noise: /^# (?!Migrating .* Ghost table|Done)/,
    milestone: /^# /,
    progress: /^Copy: \d+\/\d+ /,
  },
};

function findSourceObstacle({ dataSource, database }: Target): string | undefined {
  const { host, username, password, useSsl, verifyTlsCertificate = true } = dataSource;

  if (host.startsWith("/")) return "it cannot connect through a socket file";
  if (!SAFE_DATABASE.test(database)) {
    return "it takes only a database whose name is of ASCII letters, digits and _ . ~ -";
  }
  if (username.includes(":") || UNWRITABLE.test(username) || UNWRITABLE.test(password)) {
    return "its configuration file cannot hold the data source's user name or password. Avoid line breaks, a $ before braces, and a colon in the name";
  }
  if (useSsl && verifyTlsCertificate && dataSource.skipTlsNameCheck) {
    return "it cannot verify the chain without the name, as skip_tls_name_check asks";
  }
  return findServerNameObstacle(dataSource);
}

async function findLogObstacle(watched: WatchedConnection): Promise<string | undefined> {
  const [row] = await query(
    watched,
    `SELECT @@global.log_bin AND @@global.binlog_format = 'ROW'
       AND @@global.binlog_row_image = 'FULL' AS suits LIMIT 1`,
  );

  return row?.suits === "1"
    ? undefined
    : "it needs the server's binary log, with binlog_format=ROW and binlog_row_image=FULL";
}

async function findLockObstacle(watched: WatchedConnection): Promise<string | undefined> {
  const rows = await query(
    watched,
    `SELECT 1 FROM performance_schema.setup_instruments
     WHERE NAME = 'wait/lock/metadata/sql/mdl' AND ENABLED = 'YES' AND TIMED = 'YES' LIMIT 1`,
  ).catch(ignoreRefusal);

  return rows?.length
    ? undefined
    : "it needs to read performance_schema, with the instrument wait/lock/metadata/sql/mdl on. The flag --skip-metadata-lock-check skips this check, at a small risk of lost writes";
}

function invoke(job: ToolJob, tls: TlsOptions | undefined): Invocation {
  const { watched, alter, tables, flags, lockWaitSeconds } = job;
  const { target, lockGuard } = watched.context;
  const { host, username, password } = target.dataSource;
  const port = target.dataSource.port || DEFAULT_PORT;
  const tlsFiles = tlsFilesOf(tls);

  return {
    args: [
      ...["--conf=./client.cnf", `--host=${host}`, `--port=${port}`, "--skip-port-validation"],
      `--assume-master-host=${isIPv6(host) ? `[${host}]` : host}:${port}`,
      ...["--allow-on-master", "--assume-rbr", "--panic-on-warnings", "--execute"],
      ...(tls ? ["--ssl"] : []),
      ...(tls && !tls.rejectUnauthorized ? ["--ssl-allow-insecure"] : []),
      ...tlsFiles.map(([slot, name]) => `--ssl-${slot}=./${name}`),
      `--database=${target.database}`,
      `--table=${alter.table.name}`,
      `--alter=${alter.clauses}`,
      `--force-table-names=${tables.stem}`,
      `--replica-server-id=${randomInt(...SERVER_IDS)}`,
      `--cut-over-lock-timeout-seconds=${Math.min(lockWaitSeconds, LONGEST_LOCK_WAIT_SECONDS)}`,
      `--default-retries=${lockGuard.retries + 1}`,
      // Both are in the shared /tmp by default.
      ...["--serve-socket-file=./gh-ost.sock", "--throttle-additional-flag-file="],
      ...flags,
    ],
    files: {
      // A value runs, with no escapes, from the first backtick of its line to the last.
      "client.cnf": `[client]\nuser=\`${username || DEFAULT_USER}\`\npassword=\`${password}\`\n`,
      ...Object.fromEntries(tlsFiles.map(([, name, pem]) => [name, pem])),
    },
  };
}
