import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { create } from "@bufbuild/protobuf";
import { beforeAll, describe, expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { ConnectionFailure_Reason, DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { TargetError } from "../../runner/target.js";
import { createHarness } from "../engines/harness.js";
import { type Authority, createAuthority, type Identity } from "../support/certificates.js";
import { freePort } from "../support/free-port.js";
import { MARIADB, type Mariadb, mysqlQuery, startMariadb } from "../support/mariadb.js";
import { createTestRunner } from "../support/runner.js";

describe.runIf(MARIADB)("TLS to MariaDB", () => {
  let server: Mariadb;
  let authority: Authority;
  let folder: string;

  async function writeIdentity(names: string[], days?: number) {
    const { cert, key } = await authority.issue("server", { names, days });
    await writeFile(join(folder, "cert"), cert);
    await writeFile(join(folder, "key"), key, { mode: 0o600 });
  }

  async function serve(names: string[], days?: number) {
    await writeIdentity(names, days);
    await mysqlQuery(server, undefined, "FLUSH SSL");
  }

  beforeAll(async () => {
    authority = await createAuthority();
    folder = await mkdtemp(join(tmpdir(), "rollwright-tls-"));
    await writeFile(join(folder, "ca"), authority.cert);
    await writeIdentity(["127.0.0.1"]);

    server = await startMariadb(["ca", "cert", "key"].map((f) => `--ssl-${f}=${join(folder, f)}`));
    const accounts = "CREATE DATABASE shop; CREATE USER mutual REQUIRE SUBJECT '/CN=mutual'";
    await mysqlQuery(server, undefined, `${accounts}; GRANT ALL ON shop.* TO mutual`);

    return () => server.stop().then(() => rm(folder, { recursive: true }));
  }, 60_000);

  function source(values: object = {}) {
    const { host, port, username, password } = server;
    const usual = { host, port, username, password, useSsl: true, sslCa: authority.cert };

    return { engine: Engine.MYSQL, dataSource: create(DataSourceSchema, { ...usual, ...values }) };
  }

  function outcome(values?: object) {
    return createTestRunner()
      .checkConnection(source(values))
      .then(
        () => "connected",
        ({ reason }: TargetError) => ConnectionFailure_Reason[reason],
      );
  }

  const presenting = ({ cert, key }: Identity) => ({
    username: "mutual",
    password: "",
    sslCert: cert,
    sslKey: key,
  });

  test("the server's address, name, CA and dates are verified", async () => {
    const sslCa = (await createAuthority("Stranger CA")).cert;
    expect(await outcome()).toBe("connected");
    expect(await outcome({ sslCa })).toBe("UNKNOWN_CA");
    expect(await outcome({ sslCa: "", verifyTlsCertificate: false })).toBe("connected");

    await serve(["db.example"]);
    expect(await outcome()).toBe("WRONG_NAME");
    expect(await outcome({ tlsServerName: "db.example" })).toBe("connected");

    await serve(["127.0.0.1"], -1);
    expect(await outcome()).toBe("CERTIFICATE_EXPIRED");
    await serve(["127.0.0.1"]);
  });

  test("a change is applied with a client certificate, and only the right one", async () => {
    const own = presenting(await authority.issue("mutual"));
    const foreign = presenting(await (await createAuthority("Stranger CA")).issue("mutual"));
    const { apply } = createHarness({ ...source(own), database: "shop" });

    expect((await apply("CREATE TABLE t (a int);")).verdict).toBe("DONE APPLIED");
    expect(await outcome(foreign)).toBe("CLIENT_CERTIFICATE_REFUSED");
    expect(await outcome(presenting(await authority.issue("x")))).toBe(
      "CLIENT_CERTIFICATE_REFUSED",
    );
  });

  test("other failures have their reasons", async () => {
    expect(await outcome({ password: "wrong" })).toBe("WRONG_PASSWORD");
    expect(await outcome({ port: await freePort() })).toBe("UNREACHABLE");
    expect(await outcome({ sslCa: "", sslCaPath: join(folder, "missing") })).toBe("TLS_FILE");

    await mysqlQuery(server, undefined, "SET GLOBAL require_secure_transport = ON");
    await expect(createTestRunner().checkConnection(source({ useSsl: false }))).rejects.toThrow(
      /TLS/,
    );
  });
});
