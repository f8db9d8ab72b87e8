import { once } from "node:events";
import { connect } from "node:tls";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import type { Failure } from "../../runner/target.js";
import {
  clientCertificateFailure,
  describeTlsError,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { describeNetworkError } from "../network-error.js";
import type { Reply } from "./exchange.js";
import type { Endpoint } from "./http-client.js";
import { describeReply, isPassing } from "./replies/server-error.js";

const NOT_A_CLUSTER =
  "it is not an Elasticsearch or OpenSearch server. Check the port and the engine";

/** What a handshake makes of an answer in plain text. */
const NOT_TLS = /^ERR_SSL_(?:WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|UNKNOWN_PROTOCOL)$/;
/** How proxies answer plain text on a TLS port. */
const WANTS_TLS = /HTTP request (?:was sent )?to (?:an )?HTTPS/i;
const WANTS_CERTIFICATE = /SSL certificate/i;

/** Why the first request got no reply. `hasConnected`: the socket opened, handshake and all. */
export async function explainBreak(
  error: NodeJS.ErrnoException,
  endpoint: Endpoint,
  hasConnected: boolean,
  deadline: AbortSignal,
): Promise<Failure> {
  const { code = "" } = error;
  const hasCertificate = Boolean(endpoint.tls?.cert);

  const unreachable = describeNetworkError(error);
  if (unreachable) {
    const silent = `timed out waiting for its answer. It is overloaded, or ${NOT_A_CLUSTER}`;
    return { reason: Reason.UNREACHABLE, message: hasConnected ? silent : unreachable };
  }

  if (NOT_TLS.test(code)) return TLS_NOT_OFFERED;
  const refusal = describeTlsError(error, hasCertificate);
  if (refusal) return refusal;

  // Both products close the connection without a word when they expected a handshake.
  if (!endpoint.tls && (await speaksTls(endpoint, deadline))) return TLS_REQUIRED;
  if (code.startsWith("HPE_")) return { message: `it does not speak HTTP, so ${NOT_A_CLUSTER}` };
  if (code !== "ECONNRESET" && code !== "EPIPE") return { message: error.message };

  // In TLS 1.3 our certificate is judged after the handshake, and a reset can overtake the alert.
  if (hasCertificate && hasConnected) return clientCertificateFailure(true);

  return {
    wasCut: true,
    message: `the connection was closed at once. The server is going down, or ${NOT_A_CLUSTER}`,
  };
}

/** Why the reply to `GET /` is not a cluster's description of itself. */
export function explainRefusal(reply: Reply, { tls, authorization }: Endpoint): Failure {
  const { status, head } = reply;
  const said = describeReply(reply);

  if (status === 400 && !tls && WANTS_TLS.test(head)) return TLS_REQUIRED;
  if (status === 400 && WANTS_CERTIFICATE.test(head)) {
    return clientCertificateFailure(Boolean(tls?.cert));
  }

  if (status === 401) {
    if (!authorization && tls?.cert) return clientCertificateFailure(true);

    const message = authorization
      ? "wrong password or API key, or no such user"
      : "the server asks for a password or an API key, and the data source has none";
    return { reason: Reason.WRONG_PASSWORD, message };
  }

  if (status === 403) return { message: `the account needs the monitor privilege: ${said}` };
  if (isPassing(reply)) return { wasCut: true, message: `the server is not ready: ${said}` };

  return {
    message: status === 200 ? NOT_A_CLUSTER : `it answered ${said}. Perhaps ${NOT_A_CLUSTER}`,
  };
}

/** Only a handshake is tried. Nothing is sent over it, so the server need not be verified. */
async function speaksTls({ host, port }: Endpoint, signal: AbortSignal): Promise<boolean> {
  const socket = connect({ host, port, rejectUnauthorized: false }).on("error", () => undefined);

  try {
    await once(socket, "secureConnect", { signal });
    return true;
  } catch (error) {
    return /^ERR_SSL_.*ALERT/.test((error as NodeJS.ErrnoException).code ?? "");
  } finally {
    socket.destroy();
  }
}
