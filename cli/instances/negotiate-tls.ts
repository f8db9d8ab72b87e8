import type { MessageInitShape } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  ConnectionFailureSchema,
  type DataSourceSchema,
  ConnectionFailure_Reason as Reason,
} from "../../client/index.js";
import type { DatabaseUrl, TlsMode } from "../../runner/url-scheme.js";
import { CommandError, messageOf } from "../errors.js";
import type { Placement } from "./tls-files.js";

/** What the server's message, which speaks of the API's fields, means for a URL. */
const ADVICE = new Map([
  [Reason.TLS_NOT_OFFERED, "To connect without encryption, set sslmode=disable in the URL."],
  [Reason.TLS_REQUIRED, "Set sslmode=verify-full in the URL, or leave sslmode out."],
  [Reason.UNKNOWN_CA, "Name its CA in the URL with sslrootcert=FILE."],
  [Reason.WRONG_NAME, "Give the name in its certificate with --tls-server-name."],
  [Reason.CLIENT_CERTIFICATE_REFUSED, "Name a certificate in the URL with sslcert and sslkey."],
  [
    Reason.TLS_FILE,
    "The server looked for that path on its own disk. To send your file, pass --tls-files upload.",
  ],
]);

/** The failures that come of a server which has no file at a path, or a different one. */
const FILE_REASONS = [Reason.TLS_FILE, Reason.UNKNOWN_CA, Reason.CLIENT_CERTIFICATE_REFUSED];

/**
 * A level is the TLS settings that a data source stores. A URL's mode, such as `prefer`, can allow
 * several levels. We choose one now, so that a later connection never falls back to a weaker one.
 */
const TLS_LEVELS = {
  plain: {
    fields: { useSsl: false },
    note: "Connections are not encrypted.",
  },
  encrypted: {
    fields: { useSsl: true, verifyTlsCertificate: false },
    note:
      "Connections use TLS, but the server is not verified. " +
      "To verify it, use sslmode=verify-full and sslrootcert=FILE.",
  },
  chain: {
    fields: { useSsl: true, verifyTlsCertificate: true, skipTlsNameCheck: true },
    note: "Connections use TLS, and verify the server's CA but not its name.",
  },
  verified: {
    fields: { useSsl: true, verifyTlsCertificate: true },
    note: "Connections use TLS, and verify the server's CA and name.",
  },
};

const FIRST_LEVELS: Record<TlsMode, Step["level"]> = {
  disable: "plain",
  allow: "plain",
  prefer: "verified",
  require: "encrypted",
  "verify-ca": "chain",
  "verify-full": "verified",
};

export type DataSourceFields = Exclude<
  MessageInitShape<typeof DataSourceSchema>,
  { $typeName: string }
>;

/** Connects, stores nothing, and throws the server's error if that fails. */
type Validate = (fields: DataSourceFields) => Promise<void>;

interface Negotiated {
  fields: DataSourceFields;
  /** What was found out and chosen, for people. */
  notes: string[];
}

/** Turns a URL into a data source that is known to connect. */
export async function negotiateDataSource(
  url: DatabaseUrl,
  placements: (() => Promise<Placement>)[],
  validate: Validate,
): Promise<Negotiated> {
  let failure: unknown;

  for (const place of placements) {
    try {
      return await negotiateTls(url, place, validate);
    } catch (error) {
      failure = error;

      const isRefusedPath = ConnectError.from(error).code === Code.InvalidArgument;
      if (!isRefusedPath && !FILE_REASONS.includes(reasonOf(error))) break;
    }
  }

  const advice = url.advice?.get(reasonOf(failure)) ?? ADVICE.get(reasonOf(failure));
  throw advice ? new CommandError(`${messageOf(failure)}\n${advice}`, { cause: failure }) : failure;
}

async function negotiateTls(
  url: DatabaseUrl,
  place: () => Promise<Placement>,
  validate: Validate,
): Promise<Negotiated> {
  const tried = new Set<string>();
  let step = firstChoice(url);

  for (;;) {
    const { fields: switches, note } = TLS_LEVELS[step.level];
    const files = switches.useSsl ? await place() : leaveOutFiles(url);
    const tlsServerName = switches.useSsl ? url.tls.serverName : undefined;
    const fields = { ...url.dataSource, ...switches, ...files.fields, tlsServerName };

    try {
      await validate(fields);
      return { fields, notes: [step.why ? `${step.why} ${note}` : note, ...files.notes] };
    } catch (error) {
      tried.add(step.level);

      const next = nextChoice(url, reasonOf(error));
      if (!next || tried.has(next.level)) throw error;
      step = next;
    }
  }
}

function leaveOutFiles({ tls }: DatabaseUrl): Placement {
  const hasFiles = Object.values(tls.files).some(Boolean);
  return { fields: {}, notes: hasFiles ? ["Warning: the URL's TLS files will not be used."] : [] };
}

function reasonOf(error: unknown): Reason {
  const [failure] = ConnectError.from(error).findDetails(ConnectionFailureSchema);
  return failure?.reason ?? Reason.REASON_UNSPECIFIED;
}

interface Step {
  level: keyof typeof TLS_LEVELS;
  /** The finding that led to it. */
  why?: string;
}

function firstChoice({ dataSource, tls }: DatabaseUrl): Step {
  if (dataSource.host.startsWith("/")) return { level: "plain", why: "A socket takes no TLS." };

  return { level: FIRST_LEVELS[tls.mode] };
}

/**
 * What to try after a failure, where the mode leaves a choice. Only a finding about TLS itself
 * leads on, and a CA that the URL names is never given up.
 */
function nextChoice({ tls }: DatabaseUrl, reason: Reason): Step | undefined {
  if (tls.mode !== "prefer" && tls.mode !== "allow") return undefined;

  const unverified = (why: string): Step | undefined =>
    tls.files.sslCa ? undefined : { level: "encrypted", why };

  switch (reason) {
    case Reason.TLS_NOT_OFFERED:
      return { level: "plain", why: "The server does not offer TLS." };
    case Reason.TLS_REQUIRED:
      return { level: "verified", why: "The server demands TLS." };
    case Reason.UNKNOWN_CA:
      return unverified("The server's certificate is not from a trusted CA.");
    case Reason.CERTIFICATE_EXPIRED:
      return unverified("The server's certificate is out of date.");
    case Reason.WRONG_NAME: {
      const why = "The server's certificate is for another name.";
      return unverified(why) ?? { level: "chain", why };
    }
    default:
      return undefined;
  }
}
