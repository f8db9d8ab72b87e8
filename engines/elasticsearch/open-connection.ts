import { traitsOf } from "../../formats/engine-traits.js";
import {
  type DataSource,
  ConnectionFailure_Reason as Reason,
} from "../../gen/rollwright/v1/instance_pb.js";
import { type Failure, type Source, TargetError } from "../../runner/target.js";
import {
  connectInTime,
  type DriverSettings,
  describeNetworkError,
} from "../kits/open-connection.js";
import {
  clientCertificateFailure,
  describeTlsError,
  speaksTls,
  TLS_NOT_OFFERED,
  TLS_REQUIRED,
} from "../kits/tls/tls-failure.js";
import { Cluster, OWN_OPAQUE_ID, type Product } from "./cluster.js";
import { type Endpoint, HttpClient, type Reply } from "./connection.js";
import { textAt } from "./json.js";
import { describeReply, isTransient } from "./server-error.js";

const OLDEST_ELASTICSEARCH = { major: 7, minor: 10 };

const NOT_A_CLUSTER =
  "it is not an Elasticsearch or OpenSearch server. Check the port and the engine";

/** What a handshake makes of an answer in plain text. */
const NOT_TLS = /^ERR_SSL_(?:WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|UNKNOWN_PROTOCOL)$/;
/** How proxies answer plain text on a TLS port. */
const WANTS_TLS = /HTTP request (?:was sent )?to (?:an )?HTTPS/i;
const WANTS_CERTIFICATE = /SSL certificate/i;

/** Resolves the TLS slots, and asks the server what it is. Throws a `TargetError`. */
export function connect(
  source: Source,
  settings: DriverSettings,
  holdsLease: () => boolean = () => true,
): Promise<Cluster> {
  const { dataSource, engine } = source;
  const port = dataSource.port || traitsOf(engine).defaultPort;

  return connectInTime(source, settings, {
    port,

    async open(tls, deadline): Promise<Cluster> {
      const endpoint = { host: dataSource.host, port, tls, authorization: authorize(dataSource) };
      const client = new HttpClient(endpoint, settings, holdsLease);
      deadline.addEventListener("abort", () => client.drop("timed out"));

      try {
        return new Cluster(client, await identify(client, endpoint, deadline), settings);
      } catch (error) {
        client.drop("the log-in failed");
        throw error;
      }
    },
  });
}

/** A password without a user is an API key, either encoded or as `id:key`. */
function authorize({ username, password }: DataSource): string | undefined {
  if (username !== "") return `Basic ${toBase64(`${username}:${password}`)}`;

  const key = password.trim();
  if (key === "") return undefined;

  return `ApiKey ${/^[\w+/=-]+$/.test(key) ? key : toBase64(key)}`;
}

async function identify(
  client: HttpClient,
  endpoint: Endpoint,
  deadline: AbortSignal,
): Promise<Product> {
  const reply = await client
    .ask({ method: "GET", path: "/", opaqueId: OWN_OPAQUE_ID })
    .catch(async (error: Error) => {
      const cause = deadline.aborted ? deadline.reason : (error.cause ?? error);
      return refuse(await explainDisconnect(cause, endpoint, client.hasConnected, deadline));
    });

  const product = reply.status === 200 ? productOf(reply.json) : undefined;
  if (!product) refuse(explainRefusal(reply, endpoint));

  const obstacle = product.name === "Elasticsearch" ? obstacleIn(product) : undefined;
  return obstacle ? refuse({ message: obstacle }) : product;
}

/** OpenSearch can be set to pass for Elasticsearch 7.10.2. Then only its tagline gives it away. */
function productOf(root: unknown): Product | undefined {
  const version = /^\d+\.\d+\.[\w.-]{1,40}$/.exec(textAt(root, "version", "number"))?.[0];
  if (!version) return undefined;

  const tagline = textAt(root, "tagline");
  const flavor = textAt(root, "version", "build_flavor");

  if (textAt(root, "version", "distribution") === "opensearch" || tagline.includes("OpenSearch")) {
    return { name: "OpenSearch", version, flavor };
  }
  return tagline === "You Know, for Search"
    ? { name: "Elasticsearch", version, flavor }
    : undefined;
}

function obstacleIn({ version, flavor }: Product): string | undefined {
  if (flavor === "serverless") {
    return "Elasticsearch Serverless is not supported, since its tasks cannot be listed or stopped";
  }

  const [major = 0, minor = 0] = version.split(".").map(Number);
  const oldest = OLDEST_ELASTICSEARCH;
  if (major > oldest.major || (major === oldest.major && minor >= oldest.minor)) return undefined;

  return `Elasticsearch ${version} is too old. Rollwright needs ${oldest.major}.${oldest.minor} or later`;
}

function refuse(failure: Failure): never {
  throw new TargetError(failure.message, failure);
}

function toBase64(text: string): string {
  return Buffer.from(text).toString("base64");
}

/** Why the first request got no reply. `hasConnected`: the socket opened, handshake and all. */
async function explainDisconnect(
  error: NodeJS.ErrnoException,
  endpoint: Endpoint,
  hasConnected: boolean,
  deadline: AbortSignal,
): Promise<Failure> {
  const { code = "" } = error;
  const hasCertificate = Boolean(endpoint.tls?.cert);

  const unreachable = describeNetworkError(error);
  if (unreachable) {
    const silent = `timed out waiting for its answer. It is overloaded, or ${NOT_A_CLUSTER}`;
    return { reason: Reason.UNREACHABLE, message: hasConnected ? silent : unreachable };
  }

  if (NOT_TLS.test(code)) return TLS_NOT_OFFERED;
  const refusal = describeTlsError(error, hasCertificate);
  if (refusal) return refusal;

  // Both products close the connection without a word when they expected a handshake.
  if (!endpoint.tls && (await speaksTls(endpoint, deadline))) return TLS_REQUIRED;
  if (code.startsWith("HPE_")) return { message: `it does not speak HTTP, so ${NOT_A_CLUSTER}` };
  if (code !== "ECONNRESET" && code !== "EPIPE") return { message: error.message };

  // In TLS 1.3 our certificate is judged after the handshake, and a reset can overtake the alert.
  if (hasCertificate && hasConnected) return clientCertificateFailure(true);

  return {
    wasCut: true,
    message: `the connection was closed at once. The server is going down, or ${NOT_A_CLUSTER}`,
  };
}

/** Why the reply to `GET /` is not a cluster's description of itself. */
function explainRefusal(reply: Reply, { tls, authorization }: Endpoint): Failure {
  const { status, head } = reply;
  const said = describeReply(reply);

  if (status === 400 && !tls && WANTS_TLS.test(head)) return TLS_REQUIRED;
  if (status === 400 && WANTS_CERTIFICATE.test(head)) {
    return clientCertificateFailure(Boolean(tls?.cert));
  }

  if (status === 401) {
    if (!authorization && tls?.cert) return clientCertificateFailure(true);

    const message = authorization
      ? "wrong password or API key, or no such user"
      : "the server asks for a password or an API key, and the data source has none";
    return { reason: Reason.WRONG_PASSWORD, message };
  }

  if (status === 403) return { message: `the account needs the monitor privilege: ${said}` };
  if (isTransient(reply)) return { wasCut: true, message: `the server is not ready: ${said}` };

  return {
    message: status === 200 ? NOT_A_CLUSTER : `it answered ${said}. Perhaps ${NOT_A_CLUSTER}`,
  };
}
