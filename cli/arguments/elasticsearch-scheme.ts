import { Engine, ConnectionFailure_Reason as Reason } from "../../client/index.js";
import { UsageError } from "../errors.js";
import { readTls } from "./tls-parameters.js";
import type { TakeParameter, TlsRequest, UrlScheme } from "./url-scheme.js";

const HTTP_PORT = 80;
const HTTPS_PORT = 443;
const API_KEY = "Give the key as the password of no user: https://:KEY@HOST.";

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

    throw new UsageError(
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

export const ELASTICSEARCH_SCHEMES: UrlScheme[] = [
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

function readHttps(take: TakeParameter): TlsRequest {
  const { mode = "verify-full", files } = readTls(take);
  if (/^(require|verify)/.test(mode)) return { mode, files };

  throw new UsageError("https:// always uses TLS. For plain text, write http:// and no sslmode.");
}

function readHttp(take: TakeParameter): TlsRequest {
  const { mode = "disable", files } = readTls(take);
  if (mode === "disable" && !Object.values(files).some(Boolean)) return { mode, files: {} };

  throw new UsageError("http:// never uses TLS. Write https://, or leave the TLS settings out.");
}
