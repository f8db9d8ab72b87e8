import { once } from "node:events";
import { isIP } from "node:net";
import { connect, type PeerCertificate } from "node:tls";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Failure } from "../../../runner/target.js";

const MAX_NAMES_LENGTH = 200;

const UNTRUSTED =
  /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|^CERT_(UNTRUSTED|REJECTED|SIGNATURE)|^INVALID_CA$/;

/** An alert comes from the server, so the certificate that it speaks of is ours. */
const CLIENT_ALERT = /_ALERT_(.*CERTIFICATE|UNKNOWN_CA|DECRYPT_ERROR|ACCESS_DENIED)/;

interface TlsError extends NodeJS.ErrnoException {
  readonly host?: string;
  readonly cert?: PeerCertificate;
  readonly reason?: string;
}

export const TLS_NOT_OFFERED: Failure = {
  reason: Reason.TLS_NOT_OFFERED,
  message: "the server does not offer TLS. Turn it on there, or turn use_ssl off",
};

export const TLS_REQUIRED: Failure = {
  reason: Reason.TLS_REQUIRED,
  message:
    "the server refuses this account without TLS. Turn use_ssl on, or check the server's access rules",
};

export function clientCertificateFailure(presented: boolean): Failure {
  return {
    reason: Reason.CLIENT_CERTIFICATE_REFUSED,
    message: presented
      ? "the server refused the client certificate. Check that it is for this account, has not expired, and comes from a CA that the server trusts"
      : "the server asks for a client certificate, and the data source has none. Set ssl_cert and ssl_key, or their paths",
  };
}

/** Says why TLS failed, if `error` is such a failure. `presented`: we have a client certificate. */
export function describeTlsError(error: TlsError, presented: boolean): Failure | undefined {
  const code = error.code ?? "";

  if (CLIENT_ALERT.test(code)) return clientCertificateFailure(presented);
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") return wrongName(error);

  if (UNTRUSTED.test(code)) {
    return {
      reason: Reason.UNKNOWN_CA,
      message:
        "the server's certificate comes from an unknown CA. Set ssl_ca or ssl_ca_path to the CA that issued it",
    };
  }

  if (code === "CERT_HAS_EXPIRED" || code === "CERT_NOT_YET_VALID") {
    const problem = code === "CERT_HAS_EXPIRED" ? "has expired" : "is not valid yet";
    return {
      reason: Reason.CERTIFICATE_EXPIRED,
      message: `the server's certificate, or its CA's, ${problem}. Renew it, or check this machine's clock`,
    };
  }

  if (!code.startsWith("ERR_SSL_")) return undefined;
  return { message: `the TLS handshake failed: ${error.reason ?? code}` };
}

function wrongName({ host, cert }: TlsError): Failure {
  const names = String(cert?.subjectaltname ?? cert?.subject?.CN ?? "no name");
  const shown = names.slice(0, MAX_NAMES_LENGTH).replace(/[^ -~]/g, "?");

  return {
    reason: Reason.WRONG_NAME,
    message: `the server's certificate is for another name: ${shown}, not ${host}. Use that name as the host, or as tls_server_name`,
  };
}

/**
 * Tells why a server hung up without a word, by trying a handshake alone. Nothing is sent or
 * believed over that connection, so the server is not verified. An alert counts as TLS too.
 */
export async function speaksTls(
  { host, port }: { host: string; port: number },
  signal: AbortSignal,
): Promise<boolean> {
  const servername = isIP(host) ? undefined : host;
  const socket = connect({ host, port, servername, rejectUnauthorized: false });
  socket.on("error", () => undefined);

  try {
    await once(socket, "secureConnect", { signal });
    return true;
  } catch (error) {
    return /^ERR_SSL_.*ALERT/.test(String((error as NodeJS.ErrnoException).code));
  } finally {
    socket.destroy();
  }
}
