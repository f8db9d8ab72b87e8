import { connect as connectTcp, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import pg from "pg";
import { traitsOf } from "../../../formats/engine-traits.js";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { type Failure, type Target, TargetError } from "../../../runner/target.js";
import {
  type ConnectSettings,
  type Credentials,
  connectInTime,
  createWithConnection,
  credentialsIn,
  describeNetworkError,
} from "../open-connection.js";
import type { TlsOptions } from "../tls/resolve-tls.js";
import {
  clientCertificateFailure,
  describeTlsError,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../tls/tls-failure.js";
import { Connection } from "./connection.js";
import { describeError, UNDEFINED_DATABASE } from "./server-error.js";

const DEFAULT_PORT = traitsOf(Engine.POSTGRES).defaultPort;
const DEFAULT_USER = "postgres";
const KEEPALIVE_MS = 10_000;

/** Its length, 8, and the code 80877103. */
const SSL_REQUEST = Buffer.from("0000000804d2162f", "hex");

/** An authentication request, an error, or a protocol negotiation. */
const FIRST_REPLIES = Buffer.from("REv");

const NOT_POSTGRES = "it is not a PostgreSQL server. Check the port and the engine";

const INVALID_PASSWORD = "28P01";

const CLOSED = /terminated unexpectedly|ECONNRESET|EPIPE|socket disconnected/;
const WANTS_CERTIFICATE =
  /requires a valid client certificate|^certificate authentication failed|^no TLS peer certificates/;
const WANTS_TLS =
  /(no encryption|SSL off|secure mode, SSL connection required)$|^(SSL|TLS)( connection is)? required/;

/** What we had to offer, and how far the log-in came. */
interface LogIn extends Credentials {
  stage: "opening" | "opened" | "challenged" | "password-accepted";
}

/** Opens every connection to a PostgreSQL target. No `PG*` variable of this process has a say. */
export function connect(target: Target, settings: ConnectSettings): Promise<Connection> {
  const { dataSource } = target;
  const { host } = dataSource;
  const port = dataSource.port || DEFAULT_PORT;

  const logIn: LogIn = { ...credentialsIn(dataSource), stage: "opening" };

  return connectInTime(target, settings, {
    port,
    open: async (tls, deadline) =>
      startSession(await openSocket({ host, port }, tls, deadline), target, logIn),
    explain: (error) => explainFailure(error, logIn),
  });
}

export const withConnection = createWithConnection(connect);

async function startSession(socket: Socket, target: Target, logIn: LogIn): Promise<Connection> {
  const { username, password } = target.dataSource;
  const startup = {
    user: username || DEFAULT_USER,
    database: target.database,
    application_name: "rollwright",
  };

  const client = new pg.Client({
    ...startup,
    // As a function, even an empty password keeps PGPASSWORD and .pgpass out.
    password: () => {
      logIn.stage = "challenged";
      return password;
    },
    // The socket is open, and already encrypted if it is to be.
    stream: () => socket,
    ssl: false,
    sslnegotiation: "postgres",
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEPALIVE_MS,
  });

  // The library's own start-up message would add PGOPTIONS and PGREPLICATION.
  Object.assign(client, { getStartupConf: () => startup });

  logIn.stage = "opened";
  client.connection.once("authenticationSASLFinal", () => {
    logIn.stage = "password-accepted";
  });

  const connection = new Connection(client, socket);

  try {
    await client.connect();
    return connection;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/**
 * A socket that is ready for the start-up message, and verified if `tls` is given. The library's
 * own TLS would overwrite the server name, and parse replies out of reach of `guard`.
 * `deadline` destroys the socket, also after it has been returned.
 */
async function openSocket(
  { host, port }: { host: string; port: number },
  tls: TlsOptions | undefined,
  deadline: AbortSignal,
): Promise<Socket> {
  let socket = connectTcp(
    host.startsWith("/") ? { path: `${host}/.s.PGSQL.${port}` } : { host, port },
  );
  deadline.addEventListener("abort", () => socket.destroy(deadline.reason));

  try {
    await next(socket, "connect");
    if (!tls) return guard(socket);

    await requestTls(socket.setNoDelay());
    socket = connectTls({ ...tls, socket });
    await next(socket, "secureConnect");

    return guard(socket);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function requestTls(socket: Socket): Promise<void> {
  socket.write(SSL_REQUEST);

  // Anything after the one letter would be plain text that nobody has vouched for.
  const reply = String(await next(socket, "data"));
  if (reply === "S") return;
  if (reply === "N") throw new TargetError(TLS_NOT_OFFERED.message, TLS_NOT_OFFERED);

  throw new Error(`it failed before TLS began. The server is overloaded, or ${NOT_POSTGRES}`);
}

/** Unlike `once`, it also fails if the socket closes, and leaves no later error unhandled. */
function next(socket: Socket, event: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    socket.once(event, resolve).on("error", reject);
    socket.once("close", () => reject(new Error("Connection terminated unexpectedly")));
  });
}

/** The library's parser throws on replies that it does not know, which would end this process. */
function guard(socket: Socket): Socket {
  const emit: (event: string, ...values: unknown[]) => boolean = socket.emit.bind(socket);
  let answered = false;

  function guardedEmit(event: string, ...values: unknown[]): boolean {
    if (event !== "data") return emit(event, ...values);

    try {
      const [type = 0, lengthByte = 0] = values[0] as Buffer;
      const plausible = FIRST_REPLIES.includes(type) && lengthByte === 0;
      if (!answered && !plausible) throw new Error(NOT_POSTGRES);

      answered = true;
      return emit(event, ...values);
    } catch (error) {
      socket.destroy(error as Error);
      return true;
    }
  }

  // The library expects to open the socket itself.
  const announce = (): void => process.nextTick(emit, "connect");
  return Object.assign(socket, { emit: guardedEmit, connect: announce });
}

function explainFailure(error: Error, logIn: LogIn): Failure {
  if (error instanceof pg.DatabaseError) {
    const refusal = explainRefusal(error, logIn);
    const said = describeError(error);
    return refusal ? { ...refusal, message: `${refusal.message}: ${said}` } : { message: said };
  }

  const unreachable = describeNetworkError(error);
  if (unreachable) return { reason: Reason.UNREACHABLE, message: unreachable };

  return describeTlsError(error, logIn.hasCertificate) ?? explainDisconnect(error, logIn);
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

function explainDisconnect({ message }: Error, logIn: LogIn): Failure {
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
