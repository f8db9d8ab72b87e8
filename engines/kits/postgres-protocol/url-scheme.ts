import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { UrlError, type UrlScheme } from "../../../runner/url-scheme.js";
import { readTls } from "../url/tls-parameters.js";

/** The URLs that libpq reads. */
export const LIBPQ_SCHEME: UrlScheme = {
  names: ["postgres", "postgresql"],
  engine: Engine.POSTGRES,
  engineOf: (version) => (version.includes("CockroachDB") ? Engine.COCKROACHDB : undefined),
  readAddress(take, { parameters }) {
    // Without its routing id, a shared host would not know which cluster is meant.
    if (/--cluster\b/.test(parameters.get("options") ?? "")) {
      throw new UrlError(
        "The URL's options=--cluster cannot be passed on. Use the cluster's own host name, " +
          "as its connection dialog shows it, and leave options out.",
      );
    }

    return {
      host: take("host"),
      port: take("port"),
      username: take("user"),
      password: take("password"),
      database: take("dbname"),
    };
  },
  readTls,
  harmless: new Map([
    ["channel_binding", /^(disable|prefer)$/],
    ["gssencmode", /^(disable|prefer)$/],
    ["options", /^(?!.*(role|authorization|read.only|row.security))/is],
    ["ssl_min_protocol_version", /^TLSv1(\.[12])?$/i],
    ["sslcertmode", /^allow$/],
    ["sslcompression", /^0$/],
    ["sslnegotiation", /^postgres$/],
    ["sslsni", /^1$/],
  ]),
  remedies: new Map([
    ["channel_binding", "Say sslmode=verify-full in its place, which also proves who answers."],
    ["hostaddr", "Give the address as the host, and the name as --tls-server-name."],
    ["options", "Set it on the account instead, with ALTER ROLE ... SET."],
    ["passfile", "Set ROLLWRIGHT_INSTANCE_PASSWORD instead."],
    ["service", "Write the service's settings into the URL instead."],
    ["sslpassword", "Decrypt the key with `openssl pkey`, and give that file as sslkey."],
  ]),
};
