import { connect as connectSocket } from "node:net";
import { connect as connectTls } from "node:tls";
import mysql from "mysql2";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Target } from "../../runner/target.js";
import { type ConnectSettings, connectInTime, lend } from "../kits/open-connection.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";
import { explainFailure, type LogIn, NOT_MYSQL } from "./connect-failure.js";
import { type Client, Connection } from "./connection.js";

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
  const logIn: LogIn = {
    usesTls: dataSource.useSsl,
    hasPassword: dataSource.password !== "",
    hasCertificate: dataSource.useSsl && Boolean(dataSource.sslCert || dataSource.sslCertPath),
    stage: "opening",
  };

  return connectInTime(target, settings, {
    port,
    open: (tls, deadline) => open({ target, port, tls, deadline, logIn }),
    explain: (error) => explainFailure(error, logIn),
  });
}

/** Lends `use` a connection of its own, which is dropped if the whole takes too long. */
export async function withConnection<Result>(
  target: Target,
  settings: ConnectSettings,
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  return lend(await connect(target, settings), settings, use);
}

interface Opening {
  readonly target: Target;
  readonly port: number;
  readonly tls: TlsOptions | undefined;
  readonly deadline: AbortSignal;
  readonly logIn: LogIn;
}

function open({ target, port, tls, deadline, logIn }: Opening): Promise<Connection> {
  const { host, username, password } = target.dataSource;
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
