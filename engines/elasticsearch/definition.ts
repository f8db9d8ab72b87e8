import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import type { EngineDefinition } from "../../runner/engine.js";
import {
  type TakeParameter,
  type TlsRequest,
  UrlError,
  type UrlScheme,
} from "../../runner/url-scheme.js";
import { readTls } from "../kits/url/tls-parameters.js";

const HTTP_PORT = 80;
const HTTPS_PORT = 443;
const API_KEY = "Give the key as the password, with an empty user name: https://:KEY@HOST.";

const ELASTICSEARCH: UrlScheme = {
  names: ["elasticsearch"],
  shape: "USER:PASSWORD@HOST:PORT",
  engine: Engine.ELASTICSEARCH,
  engineOf(version) {
    if (version.startsWith("OpenSearch ")) return Engine.OPENSEARCH;
    return version.startsWith("Elasticsearch ") ? Engine.ELASTICSEARCH : undefined;
  },
  isUserOptional: true,
  readAddress(_, { database: path }) {
    if (path === "") return {};

    throw new UrlError(
      "The URL has a path, but requests go only to the root of an address. " +
        "Give the cluster's own host and port, with nothing after them.",
    );
  },
  readTls,
  harmless: new Map(),
  remedies: new Map([
    ["api_key", API_KEY],
    ["apikey", API_KEY],
  ]),
};

const SCHEMES: UrlScheme[] = [
  ELASTICSEARCH,
  { ...ELASTICSEARCH, names: ["opensearch"], engine: Engine.OPENSEARCH },
  {
    ...ELASTICSEARCH,
    names: ["https"],
    defaultPort: HTTPS_PORT,
    readTls: readHttps,
    advice: new Map([[Reason.TLS_NOT_OFFERED, "To connect without encryption, write http://."]]),
  },
  {
    ...ELASTICSEARCH,
    names: ["http"],
    defaultPort: HTTP_PORT,
    readTls: readHttp,
    advice: new Map([[Reason.TLS_REQUIRED, "Write https://."]]),
  },
];

export const definition: EngineDefinition = {
  urlSchemes: SCHEMES,
  headings: { statements: "Requests", tables: "Indices" },
};

/** The one database of every instance. */
export const DATABASE = "cluster";

/**
 * Holds the history and the lock. It has no leading dot, which Elasticsearch has deprecated for
 * indices other than its own, and no dash, which many template patterns would match.
 */
export const HISTORY_INDEX = "rollwright_history";

function readHttps(take: TakeParameter): TlsRequest {
  const { mode = "verify-full", files } = readTls(take);
  if (/^(require|verify)/.test(mode)) return { mode, files };

  throw new UrlError("https:// always uses TLS. For plain text, write http:// and no sslmode.");
}

function readHttp(take: TakeParameter): TlsRequest {
  const { mode = "disable", files } = readTls(take);
  if (mode === "disable" && !Object.values(files).some(Boolean)) return { mode, files: {} };

  throw new UrlError("http:// never uses TLS. Write https://, or leave the TLS settings out.");
}
