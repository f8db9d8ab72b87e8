import { Socket } from "node:net";
import pg from "pg";
import { describeNetworkError } from "../network-error.js";
import { type Target, TargetError } from "../target.js";
import { Connection } from "./connection.js";
import { describeError } from "./describe-error.js";

const DEFAULT_PORT = 5432;
const DEFAULT_USER = "postgres";
const KEEPALIVE_MS = 10_000;
const NOT_POSTGRES = "it is not a PostgreSQL server. Check the port and the engine";
/** An authentication request, an error, or a protocol negotiation. */
const FIRST_REPLIES = Buffer.from("REv");

const REFUSALS: Readonly<Record<string, string>> = {
  "28P01": "wrong password, or no such user",
  "3D000": "no such database",
};

/** Opens every connection to a PostgreSQL target. Nothing comes from this process's environment. */
export async function connect(target: Target, timeoutMs: number): Promise<Connection> {
  const { host, password } = target.dataSource;
  const port = target.dataSource.port || DEFAULT_PORT;
  const startup = {
    user: target.dataSource.username || DEFAULT_USER,
    database: target.database,
    application_name: "rollwright",
  };
  if (host === "") throw new TargetError("cannot connect: the data source has no host");

  const socket = new GuardedSocket();
  const client = new pg.Client({
    ...startup,
    host,
    port,
    // As a function, even an empty password keeps PGPASSWORD and .pgpass out.
    password: () => password,
    ssl: false,
    sslnegotiation: "postgres",
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEPALIVE_MS,
    stream: () => socket,
  });

  // The library's own start-up message would add PGOPTIONS and PGREPLICATION.
  Object.assign(client, { getStartupConf: () => startup });

  const connection = new Connection(client, socket);
  const timeout = Object.assign(new Error("timed out"), { code: "ETIMEDOUT" });
  const timer = setTimeout(() => socket.destroy(timeout), timeoutMs);

  try {
    await client.connect();
    return connection;
  } catch (error) {
    socket.destroy();

    const reason = explain(error as Error, password);
    throw new TargetError(`cannot connect to ${host}:${port}: ${reason}`, { cause: error });
  } finally {
    clearTimeout(timer);
  }
}

/** Lends `use` a connection of its own, which is dropped if the whole takes too long. */
export async function withConnection<Result>(
  target: Target,
  timeoutMs: number,
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  const connection = await connect(target, timeoutMs);

  try {
    return await connection.within(timeoutMs, () => use(connection));
  } catch (error) {
    throw error instanceof TargetError ? error : new TargetError((error as Error).message);
  } finally {
    await connection.close();
  }
}

function explain(error: Error, password: string): string {
  if (error instanceof pg.DatabaseError) {
    const refusal = REFUSALS[error.code ?? ""];
    return refusal ? `${refusal}: ${describeError(error)}` : describeError(error);
  }

  if (password === "" && error.message.includes("password")) {
    return "the server asks for a password, and the data source has none";
  }
  if (error.message.startsWith("Unknown authentication")) {
    return `it asks for a kind of log-in that is not supported, such as GSSAPI, or ${NOT_POSTGRES}`;
  }
  if (/terminated unexpectedly|ECONNRESET|EPIPE/.test(error.message)) {
    return "the connection was closed at once. The server is going down, or it is not a PostgreSQL server";
  }

  return describeNetworkError(error) ?? error.message;
}

/** The library's parser throws on replies that it does not know, which would end this process. */
class GuardedSocket extends Socket {
  private answered = false;

  override emit(event: string | symbol, ...values: unknown[]): boolean {
    if (event !== "data") return super.emit(event, ...values);

    try {
      const [type = 0, lengthByte = 0] = values[0] as Buffer;
      const plausible = FIRST_REPLIES.includes(type) && lengthByte === 0;
      if (!this.answered && !plausible) throw new Error(NOT_POSTGRES);

      this.answered = true;
      return super.emit(event, ...values);
    } catch (error) {
      this.destroy(error as Error);
      return true;
    }
  }
}
