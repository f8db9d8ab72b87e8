import { once } from "node:events";
import type { Socket } from "node:net";
import pg from "pg";
import type { ConnectSettings } from "../engine.js";
import { type Target, TargetError } from "../target.js";
import { explainFailure, type LogIn } from "./connect-failure.js";
import { Connection } from "./connection.js";
import { openSocket } from "./open-socket.js";

const DEFAULT_PORT = 5432;
const DEFAULT_USER = "postgres";
const KEEPALIVE_MS = 10_000;

/** Opens every connection to a PostgreSQL target. No `PG*` variable of this process has a say. */
export async function connect(target: Target, settings: ConnectSettings): Promise<Connection> {
  const { dataSource } = target;
  const { host } = dataSource;
  const port = dataSource.port || DEFAULT_PORT;
  if (host === "") throw new TargetError("cannot connect: the data source has no host");

  const logIn: LogIn = {
    usesTls: dataSource.useSsl,
    hasPassword: dataSource.password !== "",
    hasCertificate: dataSource.useSsl && Boolean(dataSource.sslCert || dataSource.sslCertPath),
    stage: "opening",
  };

  const deadline = new AbortController();
  const timeout = Object.assign(new Error("timed out"), { code: "ETIMEDOUT" });
  const timer = setTimeout(() => deadline.abort(timeout), settings.connectMs);

  try {
    // Files on a mount that hangs must not hold the caller past its time.
    const tls = await Promise.race([settings.resolveTls(dataSource), expiry(deadline.signal)]);
    const socket = await openSocket({ host, port }, tls, deadline.signal);

    return await startSession(socket, target, logIn);
  } catch (cause) {
    const { reason, message, wasCut } = explainFailure(cause as Error, logIn);
    throw new TargetError(`cannot connect to ${host}:${port}: ${message}`, {
      reason,
      wasCut,
      cause,
    });
  } finally {
    clearTimeout(timer);
  }
}

/** Lends `use` a connection of its own, which is dropped if the whole takes too long. */
export async function withConnection<Result>(
  target: Target,
  settings: ConnectSettings,
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  const connection = await connect(target, settings);

  try {
    return await connection.within(settings.connectMs, () => use(connection));
  } catch (error) {
    throw error instanceof TargetError ? error : new TargetError((error as Error).message);
  } finally {
    await connection.close();
  }
}

async function expiry(deadline: AbortSignal): Promise<never> {
  await once(deadline, "abort");
  throw new Error("reading the TLS files timed out. Check the volume that holds them");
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
