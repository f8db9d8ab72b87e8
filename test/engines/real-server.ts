import { resolve } from "node:path";
import { create } from "@bufbuild/protobuf";
import { parseDatabaseUrl } from "../../engines/registry.js";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { Source } from "../../runner/target.js";

/**
 * The server that `ROLLWRIGHT_TEST_<ENGINE>_URL` names, in the form that `instance add` takes. Tests
 * create and destroy data there. TLS is used only if the URL asks for it.
 */
export function realServer(engine: Engine): Source | undefined {
  const url = process.env[`ROLLWRIGHT_TEST_${Engine[engine]}_URL`];
  if (!url) return undefined;

  const { dataSource, tls } = parseDatabaseUrl(url);
  const pathOf = (file?: string) => (file ? resolve(file) : "");

  return {
    engine,
    dataSource: create(DataSourceSchema, {
      ...dataSource,
      port: dataSource.port || traitsOf(engine).defaultPort,
      useSsl: !["disable", "allow", "prefer"].includes(tls.mode),
      verifyTlsCertificate: tls.mode !== "require",
      skipTlsNameCheck: tls.mode === "verify-ca",
      tlsServerName: tls.serverName,
      sslCaPath: pathOf(tls.files.sslCa),
      sslCertPath: pathOf(tls.files.sslCert),
      sslKeyPath: pathOf(tls.files.sslKey),
    }),
  };
}
