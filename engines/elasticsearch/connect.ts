import { traitsOf } from "../../formats/engine-traits.js";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";
import { type Failure, type Source, TargetError } from "../../runner/target.js";
import type { DriverSettings } from "../connecting.js";
import { connectInTime } from "../connecting.js";
import { Cluster, OWN_OPAQUE_ID, type Product } from "./cluster.js";
import { explainBreak, explainRefusal } from "./connect-failure.js";
import { type Endpoint, HttpClient } from "./http-client.js";
import { textAt } from "./json.js";
import { DATABASE } from "./names.js";

const OLDEST_ELASTICSEARCH = { major: 7, minor: 10 };

/** Resolves the TLS slots, and asks the server what it is. Throws a `TargetError`. */
export function connect(
  source: Source,
  settings: DriverSettings,
  holdsLease: () => boolean = () => true,
): Promise<Cluster> {
  const { dataSource, engine } = source;
  const port = dataSource.port || traitsOf(engine).defaultPort;

  return connectInTime({ ...source, database: DATABASE }, settings, {
    port,
    explain: (error) => error,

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
      return refuse(await explainBreak(cause, endpoint, client.hasConnected, deadline));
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
