import { once } from "node:events";
import { isIP } from "node:net";
import { connect } from "node:tls";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import type { Failure } from "../../runner/target.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";
import {
  clientCertificateFailure,
  describeTlsError,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { describeNetworkError } from "../network-error.js";
import { hasCode } from "./refusal.js";

const CUT: Failure = { message: "the server closed the connection", wasCut: true };

/** How far a log-in got. */
export interface LogIn {
  readonly tls: TlsOptions | undefined;
  readonly byCertificate: boolean;
  /** `HOST:PORT` of the member whose greeting failed, if it was that. */
  readonly silentMember?: string;
}

export async function explainFailure(
  error: Error,
  logIn: LogIn,
  deadline: AbortSignal,
): Promise<Failure> {
  const { tls, byCertificate, silentMember } = logIn;
  const root = rootOf(error);

  if (root.syscall?.startsWith("query")) {
    const message = `the host's DNS records could not be read (${root.code}). Check its name, or turn srv off`;
    return { reason: Reason.UNREACHABLE, message };
  }

  const unreachable = describeNetworkError(
    error.name === "MongoNetworkTimeoutError" ? { ...root, code: "ETIMEDOUT" } : root,
  );
  if (unreachable) return { reason: Reason.UNREACHABLE, message: unreachable };
  if (root.code === "ERR_SSL_WRONG_VERSION_NUMBER") return TLS_NOT_OFFERED;

  if (hasCode(error, ["AuthenticationFailed", "UserNotFound"])) {
    return byCertificate ? clientCertificateFailure(true) : WRONG_PASSWORD;
  }

  const refusedTls = typeof root.code === "string" && describeTlsError(root, Boolean(tls?.cert));
  if (refusedTls) return refusedTls;
  if (!/Network|PoolCleared/.test(error.name)) return { message: error.message };

  return silentMember ? explainHangUp(silentMember, tls, deadline) : CUT;
}

/** The driver wraps what the socket said. */
export function rootOf(error: Error): NodeJS.ErrnoException {
  return error.cause instanceof Error ? rootOf(error.cause) : error;
}

const WRONG_PASSWORD: Failure = {
  reason: Reason.WRONG_PASSWORD,
  message:
    "the server refused the user name or the password. Check them, and that `database` is the one that holds the account",
};

/**
 * MongoDB hangs up without a word on plain text that it does not take, on TLS that it does not
 * offer, and on a missing client certificate. So might a network, which is why each counts as a cut.
 */
async function explainHangUp(
  member: string,
  tls: TlsOptions | undefined,
  deadline: AbortSignal,
): Promise<Failure> {
  if (!(await speaksTls(member, deadline))) return tls ? { ...TLS_NOT_OFFERED, wasCut: true } : CUT;

  return { ...(tls ? clientCertificateFailure(Boolean(tls.cert)) : TLS_REQUIRED), wasCut: true };
}

/** A handshake alone: nothing is sent or believed over it, so nothing is verified. */
async function speaksTls(member: string, signal: AbortSignal): Promise<boolean> {
  const [, host, port] = /^\[?([^/]*?)\]?:(\d+)$/.exec(member) ?? [];
  if (host === undefined) return false;

  const servername = isIP(host) ? undefined : host;
  const socket = connect({ host, port: Number(port), servername, rejectUnauthorized: false });

  try {
    await once(socket, "secureConnect", { signal });
    return true;
  } catch (error) {
    return /_ALERT_/.test(String((error as NodeJS.ErrnoException).code));
  } finally {
    socket.on("error", () => undefined).destroy();
  }
}
