import pg from "pg";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { type Failure, TargetError } from "../../runner/target.js";
import {
  clientCertificateFailure,
  describeTlsError,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { describeNetworkError } from "../network-error.js";
import { describeError } from "./describe-error.js";

export const NOT_POSTGRES = "it is not a PostgreSQL server. Check the port and the engine";

const INVALID_PASSWORD = "28P01";
const UNDEFINED_DATABASE = "3D000";

const CLOSED = /terminated unexpectedly|ECONNRESET|EPIPE|socket disconnected/;
const WANTS_CERTIFICATE =
  /requires a valid client certificate|^certificate authentication failed|^no TLS peer certificates/;
const WANTS_TLS =
  /(no encryption|SSL off|secure mode, SSL connection required)$|^(SSL|TLS)( connection is)? required/;

/** What we had to offer, and how far the log-in came. */
export interface LogIn {
  readonly usesTls: boolean;
  readonly hasPassword: boolean;
  readonly hasCertificate: boolean;
  stage: "opening" | "opened" | "challenged" | "password-accepted";
}

export function explainFailure(error: Error, logIn: LogIn): Failure {
  if (error instanceof TargetError) return error;

  if (error instanceof pg.DatabaseError) {
    const refusal = explainRefusal(error, logIn);
    const said = describeError(error);
    return refusal ? { ...refusal, message: `${refusal.message}: ${said}` } : { message: said };
  }

  const unreachable = describeNetworkError(error);
  if (unreachable) return { reason: Reason.UNREACHABLE, message: unreachable };

  return describeTlsError(error, logIn.hasCertificate) ?? explainBreak(error, logIn);
}

function explainRefusal(error: pg.DatabaseError, logIn: LogIn): Failure | undefined {
  if (error.code === UNDEFINED_DATABASE) return { message: "no such database" };

  // A certificate for another account is reported as a wrong password, after SCRAM has succeeded.
  const wrongPassword = error.code === INVALID_PASSWORD;
  const wrongAccount = wrongPassword && logIn.hasCertificate && logIn.stage === "password-accepted";
  if (wrongAccount || WANTS_CERTIFICATE.test(error.message)) {
    return clientCertificateFailure(logIn.hasCertificate);
  }

  if (wrongPassword) {
    return { reason: Reason.WRONG_PASSWORD, message: "wrong password, or no such user" };
  }
  return !logIn.usesTls && WANTS_TLS.test(error.message) ? TLS_REQUIRED : undefined;
}

function explainBreak({ message }: Error, logIn: LogIn): Failure {
  if (!logIn.hasPassword && message.includes("password")) {
    return {
      reason: Reason.WRONG_PASSWORD,
      message: "the server asks for a password, and the data source has none",
    };
  }

  if (message.startsWith("Unknown authentication")) {
    return {
      message: `it asks for a kind of log-in that is not supported, such as GSSAPI, or ${NOT_POSTGRES}`,
    };
  }

  if (!CLOSED.test(message)) return { message };

  // In TLS 1.3 our certificate is judged after the handshake, and a reset can overtake the alert.
  if (logIn.hasCertificate && logIn.stage === "opened") return clientCertificateFailure(true);

  return {
    wasCut: true,
    message:
      "the connection was closed at once. The server is going down, or it is not a PostgreSQL server",
  };
}
