import { once } from "node:events";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";
import type { Timing } from "../../runner/engine.js";
import { type Failure, type Source, TargetError, within } from "../../runner/target.js";
import type { ResolveTls, TlsOptions } from "./tls/resolve-tls.js";

const REASONS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused. Check the port, and that the server is running",
  ENOENT: "there is no socket at that path. Check the folder, and that the server is running",
  ENOTFOUND: "unknown host. Check its name",
  EAI_AGAIN: "unknown host, or no name server answered. Check its name",
  EHOSTUNREACH: "no route to the host. Check the address and the network",
  ENETUNREACH: "no route to the host's network. Check the address and the network",
  ETIMEDOUT: "timed out. Check the address, and that no firewall drops the connection",
};

/** What opening a connection takes, besides its target. */
export interface ConnectSettings extends Pick<Timing, "connectMs"> {
  readonly resolveTls: ResolveTls;
  /** How long `withConnection` lets a connection be used. As long as `connectMs`, unless given. */
  readonly useMs?: number;
}

export interface DriverSettings extends Timing, ConnectSettings {
  /** The server runs for other people, who choose its targets. So it starts no outside program. */
  readonly hosted?: boolean;
}

/** What a data source has to log in with. It decides which advice fits a refusal. */
export interface Credentials {
  readonly usesTls: boolean;
  readonly hasPassword: boolean;
  readonly hasCertificate: boolean;
}

/** An engine's part in opening a connection. */
interface Opening<Connection> {
  readonly port: number;
  open(tls: TlsOptions | undefined, deadline: AbortSignal): Promise<Connection>;
  /** Puts an error into words. A `TargetError` already is, and is not passed here. */
  explain?(error: Error): Failure;
}

interface Closable {
  drop(reason: string): void;
  close(): Promise<void>;
}

export function credentialsIn({ useSsl, password, sslCert, sslCertPath }: DataSource): Credentials {
  return {
    usesTls: useSsl,
    hasPassword: password !== "",
    hasCertificate: useSsl && Boolean(sslCert || sslCertPath),
  };
}

/** Resolves the TLS slots and opens a connection within one time limit, or throws a `TargetError`. */
export async function connectInTime<Connection>(
  { dataSource }: Source,
  settings: ConnectSettings,
  { port, open, explain = (error) => error }: Opening<Connection>,
): Promise<Connection> {
  const { host } = dataSource;
  if (host === "") throw new TargetError("cannot connect: the data source has no host");

  const deadline = new AbortController();
  const timeout = Object.assign(new Error("timed out"), { code: "ETIMEDOUT" });
  const timer = setTimeout(() => deadline.abort(timeout), settings.connectMs);

  try {
    // Files on a mount that hangs must not hold the caller past its time.
    const tls = await Promise.race([settings.resolveTls(dataSource), expiry(deadline.signal)]);

    return await open(tls, deadline.signal);
  } catch (cause) {
    const { reason, message, wasCut } =
      cause instanceof TargetError ? cause : explain(cause as Error);
    throw new TargetError(`cannot connect to ${host}:${port}: ${message}`, {
      reason,
      wasCut,
      tlsSlot: cause instanceof TargetError ? cause.tlsSlot : undefined,
      cause,
    });
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Makes an engine's `withConnection`, which runs `use` on a new connection and then closes it. The
 * connection is dropped if `use` takes too long, and every failure is a `TargetError`.
 */
export function createWithConnection<
  Place,
  Settings extends ConnectSettings,
  Connection extends Closable,
>(
  connect: (place: Place, settings: Settings) => Promise<Connection>,
): <Result>(
  place: Place,
  settings: Settings,
  use: (connection: Connection) => Promise<Result>,
) => Promise<Result> {
  return async (place, settings, use) => {
    const connection = await connect(place, settings);

    try {
      return await within(connection, settings.useMs ?? settings.connectMs, () => use(connection));
    } catch (error) {
      if (error instanceof TargetError) throw error;
      throw new TargetError((error as Error).message, { cause: error });
    } finally {
      await connection.close();
    }
  };
}

/** Runs the first statements on a new connection. If they fail nobody else has it, so it is closed. */
export function setUpInTime<Result>(
  connection: Closable,
  { connectMs }: ConnectSettings,
  setUp: () => Promise<Result>,
): Promise<Result> {
  return within(connection, connectMs, setUp).catch(async (error: unknown) => {
    await connection.close();
    throw error;
  });
}

async function expiry(deadline: AbortSignal): Promise<never> {
  await once(deadline, "abort");
  throw new Error("reading the TLS files timed out. Check the volume that holds them");
}

/** Says why a socket did not open, if `error` is such a failure. */
export function describeNetworkError(error: NodeJS.ErrnoException): string | undefined {
  return REASONS[error.code ?? ""];
}
