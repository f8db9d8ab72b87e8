import type { Socket } from "node:net";
import pg from "pg";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Target } from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { connectInTime, lend } from "../connecting.js";
import { explainFailure, type LogIn } from "./connect-failure.js";
import { Connection } from "./connection.js";
import { openSocket } from "./open-socket.js";

const DEFAULT_PORT = traitsOf(Engine.POSTGRES).defaultPort;
const DEFAULT_USER = "postgres";
const KEEPALIVE_MS = 10_000;

/** Opens every connection to a PostgreSQL target. No `PG*` variable of this process has a say. */
export function connect(target: Target, settings: ConnectSettings): Promise<Connection> {
  const { dataSource } = target;
  const { host } = dataSource;
  const port = dataSource.port || DEFAULT_PORT;

  const logIn: LogIn = {
    usesTls: dataSource.useSsl,
    hasPassword: dataSource.password !== "",
    hasCertificate: dataSource.useSsl && Boolean(dataSource.sslCert || dataSource.sslCertPath),
    stage: "opening",
  };

  return connectInTime(target, settings, {
    port,
    open: async (tls, deadline) =>
      startSession(await openSocket({ host, port }, tls, deadline), target, logIn),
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
