import { connect as connectSocket } from "node:net";
import { connect as connectTls } from "node:tls";
import mysql from "mysql2";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import type { Failure, Target } from "../../runner/target.js";
import {
  type ConnectSettings,
  type Credentials,
  connectInTime,
  createWithConnection,
  credentialsIn,
  describeNetworkError,
} from "../kits/open-connection.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";
import {
  clientCertificateFailure,
  describeTlsError,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { type Client, Connection } from "./connection.js";
import { describeError, isOneOf, type ServerError } from "./server-error.js";

export const DEFAULT_PORT = traitsOf(Engine.MYSQL).defaultPort;
export const DEFAULT_USER = "root";
const KEEPALIVE_MS = 10_000;
/** The protocol's version, or an error. */
const FIRST_BYTES = [0x0a, 0xff];

/**
 * The library's defaults that the `mariadb` client does not share: the first three change
 * ROW_COUNT() and `sql_mode`, and the next lets a server ask for this machine's files.
 */
const FLAGS = [
  "-FOUND_ROWS",
  "-IGNORE_SPACE",
  "-ODBC",
  "-LOCAL_FILES",
  "-SESSION_TRACK",
  "-CLIENT_QUERY_ATTRIBUTES",
];

/** Opens every connection to a MySQL or MariaDB target. An empty database name selects none. */
export function connect(target: Target, settings: ConnectSettings): Promise<Connection> {
  const { dataSource } = target;
  const port = dataSource.port || DEFAULT_PORT;
  const logIn: LogIn = { ...credentialsIn(dataSource), stage: "opening" };

  return connectInTime(target, settings, {
    port,
    open: (tls, deadline) => open(target, logIn, tls, deadline),
    explain: (error) => explainFailure(error, logIn),
  });
}

export const withConnection = createWithConnection(connect);

function open(
  target: Target,
  logIn: LogIn,
  tls: TlsOptions | undefined,
  deadline: AbortSignal,
): Promise<Connection> {
  const { host, username, password } = target.dataSource;
  const port = target.dataSource.port || DEFAULT_PORT;
  const socket = connectSocket(host.startsWith("/") ? { path: host } : { host, port });
  socket.setNoDelay().setKeepAlive(true, KEEPALIVE_MS);

  return new Promise((resolve, reject) => {
    function fail(error: Error): void {
      reject(error);
      socket.destroy();
    }

    deadline.addEventListener("abort", () => fail(deadline.reason));
    socket.on("error", fail).once("connect", () => {
      logIn.stage = "opened";
    });
    socket.once("data", ([, , , sequence = 0, first = 0]: Buffer) => {
      logIn.stage = "greeted";
      if (sequence !== 0 || !FIRST_BYTES.includes(first)) fail(new Error(NOT_MYSQL));
    });

    const client = mysql.createConnection({
      stream: socket,
      user: username || DEFAULT_USER,
      password,
      database: target.database || undefined,
      charset: "UTF8MB4_GENERAL_CI",
      flags: FLAGS,
      multipleStatements: true,
      connectTimeout: 0,
      connectAttributes: { program_name: "rollwright" },
      ssl: tls && {},
      enableCleartextPlugin: tls?.rejectUnauthorized === true,
      // Without TLS, MySQL's default log-in encrypts the password with a key that the server sends.
      allowPublicKeyRetrieval: true,
    }) as unknown as Client;

    // The library's own TLS checks no address, takes no other server name, and drops error codes.
    client.startTLS = (onSecure) => {
      socket.removeAllListeners("data");
      client.stream = connectTls({ ...tls, socket }, () => {
        logIn.stage = "secured";
        onSecure();
      });
      client.stream.on("error", fail).on("data", (data) => client.packetParser.execute(data));
    };

    client.on("error", fail).once("connect", () => resolve(new Connection(client, socket)));
  });
}

const NOT_MYSQL = "it is not a MySQL or MariaDB server. Check the port and the engine";

const CLOSED = ["PROTOCOL_CONNECTION_LOST", "ECONNRESET", "EPIPE"];

/** What we had to offer, and how far the log-in came. */
interface LogIn extends Credentials {
  stage: "opening" | "opened" | "greeted" | "secured";
}

function explainFailure(error: NodeJS.ErrnoException, logIn: LogIn): Failure {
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

  return describeTlsError(error, logIn.hasCertificate) ?? explainDisconnect(error, logIn);
}

function isServerError(error: Error): error is Error & ServerError {
  return "sqlState" in error;
}

function explainRefusal(error: ServerError, logIn: LogIn): Failure | undefined {
  if (isOneOf(error, "unknownDatabase")) return { message: "no such database" };
  if (isOneOf(error, "databaseDenied"))
    return { message: "no such database, or the account has no privileges on it" };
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

function explainDisconnect({ code = "", message }: NodeJS.ErrnoException, logIn: LogIn): Failure {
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
