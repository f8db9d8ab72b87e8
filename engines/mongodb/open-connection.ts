import type { MongoClient, MongoClientOptions, ServerDescription } from "mongodb";
import {
  type DataSource,
  ConnectionFailure_Reason as Reason,
} from "../../gen/rollwright/v1/instance_pb.js";
import { type Failure, type Source, TargetError, within } from "../../runner/target.js";
import {
  type ConnectSettings,
  connectInTime,
  createWithConnection,
  describeNetworkError,
} from "../kits/open-connection.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";
import {
  clientCertificateFailure,
  describeTlsError,
  speaksTls,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { addressUrl, clientOptions, credentialsOf, portOf } from "./client-options.js";
import { Connection, type Library, loadLibrary, type Topology } from "./connection.js";
import { hasCode, isRefusal } from "./server-error.js";

const CUT: Failure = { message: "the server closed the connection", wasCut: true };

const WRONG_PASSWORD: Failure = {
  reason: Reason.WRONG_PASSWORD,
  message:
    "the server refused the user name or the password. Check them, and that `database` is the one that holds the account",
};

interface Opening {
  readonly library: Library;
  readonly dataSource: DataSource;
  readonly tls: TlsOptions | undefined;
  readonly deadline: AbortSignal;
  readonly connectMs: number;
}

/** How far a log-in got. */
export interface LogIn {
  readonly tls: TlsOptions | undefined;
  readonly byCertificate: boolean;
  /** `HOST:PORT` of the member whose greeting failed, if it was that. */
  readonly silentMember?: string;
}

export async function connect(source: Source, settings: ConnectSettings): Promise<Connection> {
  const { dataSource } = source;
  const { connectMs } = settings;
  const library = await loadLibrary();

  return connectInTime(source, settings, {
    port: portOf(dataSource),
    open: (tls, deadline) => logIn({ library, dataSource, tls, deadline, connectMs }),
  });
}

export const withConnection = createWithConnection(connect);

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

/**
 * Follows the driver's search for a server, and ends it as soon as waiting cannot help. By itself
 * the driver would try a closed port or a wrong certificate until its time is up.
 */
class Discovery {
  /** The member for whose error the search was ended. */
  failedMember?: string;
  private members: ServerDescription[] = [];

  constructor(private readonly client: MongoClient) {}

  connect(deadline: AbortSignal): Promise<Topology> {
    const { client } = this;

    return new Promise((resolve, reject) => {
      deadline.throwIfAborted();
      deadline.addEventListener("abort", () => reject(this.whyLate() ?? deadline.reason));

      client.on("topologyDescriptionChanged", ({ newDescription }) => {
        this.members = [...newDescription.servers.values()];

        const obstacle = this.findObstacle();
        if (obstacle) reject(obstacle);
      });

      client.connect().then(() => {
        // A look-up of SRV records can outlast the deadline, and the caller's `close`.
        if (deadline.aborted) client.close().catch(() => undefined);

        resolve({
          isSharded: this.members.some(({ type }) => type === "Mongos" || type === "LoadBalancer"),
          isWritable: this.members.some(({ isWritable }) => isWritable),
          findSilentMembers: () =>
            this.members.filter(({ error }) => error).map(({ address }) => address),
        });
      }, reject);
    });
  }

  private findObstacle(): Error | undefined {
    const { members } = this;
    if (members.length === 0) {
      return new TargetError("no host is a member of that replica set. Check replica_set");
    }

    const untrusted = members.filter(({ error }) => error && isTlsError(error));
    const failed = members.every(({ error }) => error)
      ? (untrusted[0] ?? members[0])
      : untrusted.find(({ address }) => members.some(({ primary }) => primary === address));

    this.failedMember ??= failed?.address;
    return failed?.error ?? undefined;
  }

  private whyLate(): Error | undefined {
    const { members } = this;
    const isHeard = members.some(({ type }) => type !== "Unknown");
    if (!isHeard || members.some(({ isWritable }) => isWritable)) return undefined;

    const seen = members.map(({ address, type }) => `${address} is ${type}`).join(", ");
    return new TargetError(`no primary could be reached: ${seen}`, { reason: Reason.UNREACHABLE });
  }
}

function isTlsError(error: Error): boolean {
  const root = rootOf(error);

  return typeof root.code === "string" && describeTlsError(root, false) !== undefined;
}

async function explainFailure(error: Error, logIn: LogIn, deadline: AbortSignal): Promise<Failure> {
  const { tls, byCertificate, silentMember } = logIn;
  const root = rootOf(error);

  if (root.syscall?.startsWith("query")) {
    const message = `the host's DNS records could not be read (${root.code}). Check its name, or turn srv off`;
    return { reason: Reason.UNREACHABLE, message };
  }

  const unreachable = describeNetworkError(
    error.name === "MongoNetworkTimeoutError" ? { ...root, code: "ETIMEDOUT" } : root,
  );
  if (unreachable) return { reason: Reason.UNREACHABLE, message: unreachable };
  if (root.code === "ERR_SSL_WRONG_VERSION_NUMBER") return TLS_NOT_OFFERED;

  if (hasCode(error, ["AuthenticationFailed", "UserNotFound"])) {
    return byCertificate ? clientCertificateFailure(true) : WRONG_PASSWORD;
  }

  const refusedTls = typeof root.code === "string" && describeTlsError(root, Boolean(tls?.cert));
  if (refusedTls) return refusedTls;
  if (!/Network|PoolCleared/.test(error.name)) return { message: error.message };

  return silentMember ? explainHangUp(silentMember, tls, deadline) : CUT;
}

/** The driver wraps what the socket said. */
function rootOf(error: Error): NodeJS.ErrnoException {
  return error.cause instanceof Error ? rootOf(error.cause) : error;
}

/**
 * MongoDB hangs up without a word on plain text that it does not take, on TLS that it does not
 * offer, and on a missing client certificate. So might a network, which is why each counts as a cut.
 */
async function explainHangUp(
  member: string,
  tls: TlsOptions | undefined,
  deadline: AbortSignal,
): Promise<Failure> {
  // A member that is reached through a socket file has no host and port to try.
  const [, host, port] = /^\[?([^/]*?)\]?:(\d+)$/.exec(member) ?? [];
  const offersTls = host !== undefined && (await speaksTls({ host, port: Number(port) }, deadline));
  if (!offersTls) return tls ? { ...TLS_NOT_OFFERED, wasCut: true } : CUT;

  return { ...(tls ? clientCertificateFailure(Boolean(tls.cert)) : TLS_REQUIRED), wasCut: true };
}
