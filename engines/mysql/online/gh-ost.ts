import { randomInt } from "node:crypto";
import { isIPv6 } from "node:net";
import type { Target } from "../../../runner/target.js";
import { ignoreRefusal } from "../../kits/query-error.js";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import { query } from "../connection.js";
import { DEFAULT_PORT, DEFAULT_USER } from "../open-connection.js";
import { describeError } from "../server-error.js";
import type { WatchedConnection } from "../watched-connection.js";
import { numberOf } from "./flags.js";
import { findReplayObstacle } from "./gh-ost-replay.js";
import {
  findServerNameObstacle,
  HOLD_SWAP_FILE,
  type Invocation,
  type OnlineTool,
  PAUSE_FILE,
  type Reading,
  type ToolJob,
  tlsFilesOf,
} from "./tool.js";

/** It ignores a longer wait for its swap. */
const LONGEST_LOCK_WAIT_SECONDS = 10;
/** On MySQL 8 a chunk fails at once if a row of it is locked, and that counts as a try. */
const LEAST_TRIES = 10;
/** `--nice-ratio` multiplies the time that a chunk took, and this is a slow one. */
const SLOW_CHUNK_SECONDS = 10;
/** Two readers of a binary log with one id end each other. Real servers seldom have these. */
const SERVER_IDS = [2 ** 31, 2 ** 32 - 1] as const;
/** It escapes the name as for a URL, and then uses the result in SQL. */
const SAFE_DATABASE = /^[\w.~-]+$/;
/** Its configuration file has no escape for a line's end, nor for its two kinds of variable. */
const UNWRITABLE = /[\n\r]|\$\{.*\}|%\((?:user|password)\)s/;
const NO_FOREIGN_KEYS = "it does not support foreign keys. Use pt-online-schema-change";

/** It works on the data source's own server, looks for no other, and swaps the tables when we let it. */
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

  findTableObstacle({ foreignKeys, columns }) {
    if (foreignKeys.length > 0) return NO_FOREIGN_KEYS;

    const json = columns.find(({ baseType, isGenerated }) => baseType === "json" && !isGenerated);
    return (
      json &&
      `in rows that are written during the copy, it would change decimals, dates and other values inside the JSON column ${json.name}. Use pt-online-schema-change`
    );
  },

  findChangeObstacle: findReplayObstacle,
  invoke,
  read,
  longestRestSeconds: ({ flags }) => (numberOf(flags, "--nice-ratio") ?? 0) * SLOW_CHUNK_SECONDS,
};

const STATUS =
  /^Copy: (?<copied>\d+)\/(?<total>\d+) \S+; Applied: (?<applied>\d+); Backlog: (?<backlog>\d+)\/.*HeartbeatLag: (?<lag>[\d.]+)s, State: (?<state>.*); ETA: (?<eta>.*)$/;
/** Its own heartbeats, ten a second, queue up with the writes. So a short backlog is also a recent one. */
const SHORT_BACKLOG = 30;
const SHORT_LAG_SECONDS = 2;
const LOG_LINE = /^\d{4}-\S+ \S+ ([A-Z]+) (.*)$/;
const SERVER_ERROR = /Error (\d+) \((\w+)\): (.*)/;
const SERVER_WARNING = /\[(?:Warning|Note|Error): (.*?) \((\d+)\)/;

function read(line: string): Reading {
  const status = STATUS.exec(line)?.groups;
  if (status) return readStatus(status);
  if (/^# (?:Migrating .* Ghost table|Done)/.test(line)) return { kind: "milestone" };

  // It prints a statement that failed over several lines, and then the values of the row.
  const [, level, entry] = LOG_LINE.exec(line) ?? [];
  if (entry === undefined) {
    return { kind: /^(?:panic|flag provided|fatal error)\b/.test(line) ? "remark" : "noise" };
  }
  if (level !== "ERROR" && level !== "FATAL") return { kind: "noise" };

  const text = inServerWords(entry.replace(/; query=.*/, ""));
  return { kind: "remark", text, cause: level === "FATAL" ? text : undefined };
}

function inServerWords(entry: string): string {
  const [, errno, sqlState = "", message] = SERVER_ERROR.exec(entry) ?? [];
  if (message) return describeError({ errno: Number(errno), sqlState, message });

  const [, warning, code] = SERVER_WARNING.exec(entry) ?? [];
  return warning ? describeError({ errno: Number(code), sqlState: "", message: warning }) : entry;
}

/** Until it has counted the rows its total is an estimate, which can be too low or even 0. */
function readStatus(status: Partial<Record<string, string>>): Reading {
  const { copied, total, applied, backlog, lag, state = "", eta } = status;
  const hasTotal = Number(total) > 0 && Number(total) >= Number(copied);
  const percent = Math.floor((100 * Number(copied)) / Number(total));
  const rows = hasTotal ? `${copied} of ${total} rows (${percent}%, ETA ${eta})` : `${copied} rows`;

  return {
    kind: "progress",
    text: `Copied ${rows}, and replayed ${applied} writes. State: ${state}`,
    position: `${copied} ${applied}`,
    isWaiting: /^throttled, (?:max-load|critical-load)/.test(state),
    isReady:
      state === "postponing cut-over" &&
      Number(backlog) < SHORT_BACKLOG &&
      Number(lag) < SHORT_LAG_SECONDS,
  };
}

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

/** Under any other value, gh-ost misses writes or never finishes. MariaDB lacks the last two. */
const LOG_SETTINGS: Readonly<Record<string, string>> = {
  log_bin: "ON",
  binlog_format: "ROW",
  binlog_row_image: "FULL",
  binlog_transaction_compression: "OFF",
  binlog_row_value_options: "",
};

async function findLogObstacle(watched: WatchedConnection): Promise<string | undefined> {
  const names = Object.keys(LOG_SETTINGS).map((name) => `'${name}'`);
  const rows = await query<{ Variable_name: string; Value: string }>(
    watched,
    `SHOW GLOBAL VARIABLES WHERE Variable_name IN (${names.join(", ")})`,
  );
  const wrong = rows.find((row) => row.Value !== LOG_SETTINGS[row.Variable_name]);
  if (!wrong) return undefined;

  const { Variable_name: name, Value: value } = wrong;
  return `it cannot follow the binary log while ${name} is ${value}. Set ${name}=${LOG_SETTINGS[name] || "''"} on the server, or use pt-online-schema-change`;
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
      `--default-retries=${Math.max(lockGuard.retries + 1, LEAST_TRIES)}`,
      `--throttle-flag-file=./${PAUSE_FILE}`,
      `--postpone-cut-over-flag-file=./${HOLD_SWAP_FILE}`,
      // Its estimate is 0 where the server's explain_format is TREE, as on MySQL 9.
      "--exact-rowcount",
      // Both are in the shared /tmp by default.
      ...["--serve-socket-file=./gh-ost.sock", "--throttle-additional-flag-file="],
      ...flags,
    ],
    files: {
      [HOLD_SWAP_FILE]: "",
      // A value runs, with no escapes, from the first backtick of its line to the last.
      "client.cnf": `[client]\nuser=\`${username || DEFAULT_USER}\`\npassword=\`${password}\`\n`,
      ...Object.fromEntries(tlsFiles.map(([, name, pem]) => [name, pem])),
    },
  };
}
