import { ConnectionFailure_Reason as Reason } from "../../client/index.js";
import type { DatabaseUrl, TlsMode } from "../../runner/url-scheme.js";

/** The kinds of link that a data source can store. Unlike a mode, none leaves anything open. */
export const LINKS = {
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

interface Step {
  link: keyof typeof LINKS;
  /** The finding that led to it. */
  why?: string;
}

const FIRST_LINKS: Record<TlsMode, Step["link"]> = {
  disable: "plain",
  allow: "plain",
  prefer: "verified",
  require: "encrypted",
  "verify-ca": "chain",
  "verify-full": "verified",
};

export function firstLink({ dataSource, tls }: DatabaseUrl): Step {
  if (dataSource.host.startsWith("/")) return { link: "plain", why: "A socket takes no TLS." };

  return { link: FIRST_LINKS[tls.mode] };
}

/**
 * What to try after a failure, where the mode leaves a choice. Only a finding about TLS itself
 * leads on, and a CA that the URL names is never given up.
 */
export function nextLink({ tls }: DatabaseUrl, reason: Reason): Step | undefined {
  if (tls.mode !== "prefer" && tls.mode !== "allow") return undefined;

  const unverified = (why: string): Step | undefined =>
    tls.files.sslCa ? undefined : { link: "encrypted", why };

  switch (reason) {
    case Reason.TLS_NOT_OFFERED:
      return { link: "plain", why: "The server does not offer TLS." };
    case Reason.TLS_REQUIRED:
      return { link: "verified", why: "The server demands TLS." };
    case Reason.UNKNOWN_CA:
      return unverified("The server's certificate is not from a trusted CA.");
    case Reason.CERTIFICATE_EXPIRED:
      return unverified("The server's certificate is out of date.");
    case Reason.WRONG_NAME: {
      const why = "The server's certificate is for another name.";
      return unverified(why) ?? { link: "chain", why };
    }
    default:
      return undefined;
  }
}
