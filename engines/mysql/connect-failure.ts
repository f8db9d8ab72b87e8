import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { type Failure, TargetError } from "../../runner/target.js";
import { describeNetworkError } from "../kits/open-connection.js";
import {
  clientCertificateFailure,
  describeTlsError,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { describeError, isOneOf, type ServerError } from "./server-error.js";

export const NOT_MYSQL = "it is not a MySQL or MariaDB server. Check the port and the engine";

const CLOSED = ["PROTOCOL_CONNECTION_LOST", "ECONNRESET", "EPIPE"];

/** What we had to offer, and how far the log-in came. */
export interface LogIn {
  readonly usesTls: boolean;
  readonly hasPassword: boolean;
  readonly hasCertificate: boolean;
  stage: "opening" | "opened" | "greeted" | "secured";
}

export function explainFailure(error: NodeJS.ErrnoException, logIn: LogIn): Failure {
  if (error instanceof TargetError) return error;
  if (error.code === "HANDSHAKE_NO_SSL_SUPPORT") return TLS_NOT_OFFERED;

  if (isServerError(error)) {
    const refusal = explainRefusal(error, logIn);
    const said = describeError(error);
    return refusal ? { ...refusal, message: `${refusal.message}: ${said}` } : { message: said };
  }

  const unreachable = describeNetworkError(error);
  if (unreachable) {
    const silent = `timed out waiting for its greeting. It is overloaded, or ${NOT_MYSQL}`;
    return { reason: Reason.UNREACHABLE, message: logIn.stage === "opened" ? silent : unreachable };
  }

  return describeTlsError(error, logIn.hasCertificate) ?? explainBreak(error, logIn);
}

function isServerError(error: Error): error is Error & ServerError {
  return "sqlState" in error;
}

function explainRefusal(error: ServerError, logIn: LogIn): Failure | undefined {
  if (isOneOf(error, "unknownDatabase")) return { message: "no such database" };
  if (isOneOf(error, "databaseDenied")) return { message: "no such database, or no right to it" };
  if (isOneOf(error, "insecureTransport")) return TLS_REQUIRED;
  if (!isOneOf(error, "accessDenied", "accessDeniedWithoutPassword")) return undefined;

  if (logIn.hasCertificate && !logIn.hasPassword) return clientCertificateFailure(true);

  // The server gives one answer to a wrong password and to an account's unmet REQUIRE clause.
  const needs = logIn.hasCertificate ? "another client certificate" : "a client certificate";
  return {
    reason: Reason.WRONG_PASSWORD,
    message: `wrong password, no such user, or the account requires ${logIn.usesTls ? needs : "TLS"}`,
  };
}

function explainBreak({ code = "", message }: NodeJS.ErrnoException, logIn: LogIn): Failure {
  if (code === "AUTH_SWITCH_PLUGIN_ERROR") {
    return { message: `it asks for a kind of log-in that is not supported: ${message}` };
  }
  if (!CLOSED.includes(code)) return { message };

  // In TLS 1.3 our certificate is judged after the handshake, and a reset can overtake the alert.
  if (logIn.hasCertificate && logIn.stage === "secured") return clientCertificateFailure(true);

  return {
    wasCut: true,
    message: `the connection was closed at once. The server is going down, or ${NOT_MYSQL}`,
  };
}
