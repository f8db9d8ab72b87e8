import { type DestinationStream, levels } from "pino";
import type { Executors } from "../scheduler/executor.js";

const MIN_SECRET_KEY_LENGTH = 32;
const MAX_PORT = 65_535;
const MAX_SECONDS = 86_400;
const MAX_DAYS = 36_500;
const LOG_LEVELS = [...Object.keys(levels.values), "silent"];

export interface ServerSettings {
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
  /** Holds the embedded database, generated secrets, and the address for local commands. */
  readonly dataDir: string;
  /** The metadata database. Without it, an embedded PostgreSQL starts in `dataDir`. */
  readonly databaseUrl?: string;
  /** How many runs this replica executes at once. */
  readonly concurrency?: number;
  readonly leaseSeconds?: number;
  /** How long runs may go on after `stop`, before they are handed back. */
  readonly shutdownGraceSeconds?: number;
  /** How long a run's log outlives the run's end. 0 keeps it for ever. */
  readonly runLogRetentionDays?: number;
  /** How long an audit entry is kept. 0 keeps it for ever. */
  readonly auditRetentionDays?: number;
  readonly adminToken?: string;
  readonly secretKey?: string;
  /** The other key of a rotation. What it sealed still opens, and is sealed again at start. */
  readonly previousSecretKey?: string;
  /** Paths of a PEM certificate and its key, with which the port serves TLS. */
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  /** Refuses new paths in TLS slots, and reads none. */
  readonly hosted?: boolean;
  /** Confines the paths in TLS slots to these folders. */
  readonly tlsDirs?: readonly string[];
  /** Web origins whose pages may call the API. */
  readonly corsOrigins?: readonly string[];
  /** Replaces the real executors, to measure the scheduler alone. No flag sets it. */
  readonly executors?: Executors;
  readonly logLevel?: string;
  /** Standard error, unless given. */
  readonly logDestination?: DestinationStream;
}

type Defaulted =
  | "concurrency"
  | "leaseSeconds"
  | "shutdownGraceSeconds"
  | "runLogRetentionDays"
  | "auditRetentionDays"
  | "logLevel";

export type CheckedSettings = ServerSettings & Required<Pick<ServerSettings, Defaulted>>;

/** Fills in the defaults, and refuses whatever can be refused before anything starts. */
export function checkSettings(settings: ServerSettings): CheckedSettings {
  const { port, concurrency = 32, leaseSeconds = 15, shutdownGraceSeconds = 30 } = settings;
  const { databaseUrl, adminToken, secretKey, logLevel = "info" } = settings;
  const { runLogRetentionDays = 90, auditRetentionDays = 0 } = settings;

  demand(settings.host !== "", "The host is empty. Use 127.0.0.1, or 0.0.0.0 for every address.");
  demand(
    Number.isInteger(port) && port >= 0 && port <= MAX_PORT,
    `The port must be a whole number from 0 to ${MAX_PORT}.`,
  );
  demand(
    Number.isInteger(concurrency) && concurrency >= 1,
    "The concurrency must be a whole number, at least 1.",
  );
  demand(
    leaseSeconds > 0 && leaseSeconds <= MAX_SECONDS,
    `The lease must be more than 0 and at most ${MAX_SECONDS} seconds.`,
  );
  demand(
    shutdownGraceSeconds >= 0 && shutdownGraceSeconds <= MAX_SECONDS,
    `The shutdown grace must be from 0 to ${MAX_SECONDS} seconds.`,
  );
  demandDays(runLogRetentionDays, "run logs");
  demandDays(auditRetentionDays, "audit entries");
  demand(LOG_LEVELS.includes(logLevel), `The log level must be one of ${LOG_LEVELS.join(", ")}.`);
  demand(
    adminToken === undefined || /^[!-~]+$/.test(adminToken),
    "ROLLWRIGHT_ADMIN_TOKEN travels in a header, so it must be printable ASCII with no spaces.",
  );
  demand(
    secretKey !== undefined || databaseUrl === undefined,
    "With --database-url, set ROLLWRIGHT_SECRET_KEY to the same value on every replica: it seals " +
      "stored passwords. `openssl rand -base64 32` makes one.",
  );
  demand(
    secretKey === undefined || secretKey.length >= MIN_SECRET_KEY_LENGTH,
    `ROLLWRIGHT_SECRET_KEY must have at least ${MIN_SECRET_KEY_LENGTH} characters. ` +
      "`openssl rand -base64 32` makes one.",
  );
  demand(
    (settings.tlsCert === undefined) === (settings.tlsKey === undefined),
    "--tls-cert and --tls-key must be both set or unset.",
  );

  return {
    ...settings,
    concurrency,
    leaseSeconds,
    shutdownGraceSeconds,
    runLogRetentionDays,
    auditRetentionDays,
    logLevel,
  };
}

function demandDays(days: number, subject: string): void {
  demand(
    Number.isInteger(days) && days >= 0 && days <= MAX_DAYS,
    `The retention of ${subject} must be from 1 to ${MAX_DAYS} whole days, or 0 for ever.`,
  );
}

function demand(condition: boolean, message: string): void {
  if (!condition) throw new StartError(message);
}

/** The server did not start, for a reason that its user can fix. The message says how. */
export class StartError extends Error {
  override readonly name = "StartError";
}
