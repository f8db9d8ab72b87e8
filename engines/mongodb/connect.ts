import type { MongoClientOptions } from "mongodb";
import {
  type DataSource,
  ConnectionFailure_Reason as Reason,
} from "../../gen/rollwright/v1/instance_pb.js";
import { type Source, TargetError, within } from "../../runner/target.js";
import { type ConnectSettings, connectInTime, lend } from "../connecting.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";
import { addressUrl, clientOptions, credentialsOf, portOf } from "./client-options.js";
import { explainFailure } from "./connect-failure.js";
import { Connection } from "./connection.js";
import { Discovery } from "./discovery.js";
import { type Library, loadLibrary } from "./library.js";
import { isRefusal } from "./refusal.js";

interface Opening {
  readonly library: Library;
  readonly dataSource: DataSource;
  readonly tls: TlsOptions | undefined;
  readonly deadline: AbortSignal;
  readonly connectMs: number;
}

export async function connect(source: Source, settings: ConnectSettings): Promise<Connection> {
  const { dataSource } = source;
  const { connectMs } = settings;
  const library = await loadLibrary();

  return connectInTime({ ...source, database: "" }, settings, {
    port: portOf(dataSource),
    open: (tls, deadline) => logIn({ library, dataSource, tls, deadline, connectMs }),
    explain: (error) => error,
  });
}

export async function withConnection<Result>(
  source: Source,
  settings: ConnectSettings,
  use: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  return lend(await connect(source, settings), settings, use);
}

async function logIn(opening: Opening): Promise<Connection> {
  const { dataSource, tls } = opening;
  const credentials = credentialsOf(dataSource, tls);

  if (!credentials) {
    const message = "the server asks for an account. Set username and password";
    return openAnonymously(opening, new TargetError(message, { reason: Reason.WRONG_PASSWORD }));
  }
  if (credentials.auth?.password === "") {
    const message = "the account needs a password, or a client certificate";
    throw new TargetError(message, { reason: Reason.WRONG_PASSWORD });
  }

  try {
    return await open(opening, credentials);
  } catch (error) {
    // With no account named, the certificate may be for TLS alone, on a server without accounts.
    const { reason, cause } = error as TargetError;
    const isUnknown =
      reason === Reason.CLIENT_CERTIFICATE_REFUSED &&
      cause instanceof opening.library.MongoServerError;
    if (dataSource.username !== "" || !isUnknown) throw error;

    return openAnonymously(opening, error as TargetError);
  }
}

/** A server with access control greets anybody, and refuses only their commands. */
async function openAnonymously(opening: Opening, refused: TargetError): Promise<Connection> {
  const connection = await open(opening, {});

  try {
    await within(connection, opening.connectMs, () =>
      connection.send("admin", { listDatabases: 1, nameOnly: true }),
    );
    return connection;
  } catch (error) {
    connection.drop("the log-in failed");
    throw isRefusal(error, "Unauthorized") ? refused : error;
  }
}

async function open(opening: Opening, credentials: MongoClientOptions): Promise<Connection> {
  const { library, dataSource, tls, deadline, connectMs } = opening;
  const options = { ...clientOptions(dataSource, tls, connectMs), ...credentials };
  const client = new library.MongoClient(addressUrl(dataSource), options);
  const discovery = new Discovery(client);

  try {
    return new Connection(library, client, await discovery.connect(deadline));
  } catch (cause) {
    const silentMember = discovery.failedMember;
    client.close().catch(() => undefined);
    if (cause instanceof TargetError) throw cause;

    const byCertificate = credentials.authMechanism !== undefined;
    const attempt = { tls, byCertificate, silentMember };
    const { message, ...failure } = await explainFailure(cause as Error, attempt, deadline);
    const isAnother = silentMember && options.directConnection === false;

    throw new TargetError(isAnother ? `member ${silentMember}: ${message}` : message, {
      ...failure,
      cause,
    });
  }
}
