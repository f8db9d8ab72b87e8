import { randomUUID } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { ConnectionFailure_Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import type { TargetError } from "../../../runner/target.js";
import { type Authority, createAuthority, type Identity } from "../../support/certificates.js";
import { freePort } from "../../support/free-port.js";
import { createTestRunner } from "../../support/runner.js";
import { testTls } from "../conformance/tls.js";
import { createHarness, withSource } from "../harness.js";
import type { useMysql } from "./fixture.js";

export function testTlsOn(serverWith: typeof useMysql): void {
  let authority: Authority;
  let folder: string;

  async function writeIdentity(names: string[], days?: number) {
    const { cert, key } = await authority.issue("server", { names, days });
    await writeFile(join(folder, "cert"), cert);
    await writeFile(join(folder, "key"), key, { mode: 0o600 });
  }

  async function serve(names: string[], days?: number) {
    await writeIdentity(names, days);
    await admin(isMariadb ? "FLUSH SSL" : "ALTER INSTANCE RELOAD TLS");
  }

  const { admin, fixture, targetOf, isMariadb } = serverWith(async () => {
    authority = await createAuthority();
    folder = await mkdtemp(join(tmpdir(), "rollwright-tls-"));
    await writeFile(join(folder, "ca"), authority.cert);
    await writeIdentity(["127.0.0.1"]);

    return ["ca", "cert", "key"].map((file) => `--ssl-${file}=${join(folder, file)}`);
  });
  afterAll(() => rm(folder, { recursive: true }));

  /** Its account has no password, and needs a certificate in its own name. */
  async function createDatabase() {
    const { target, marks } = await fixture.createDatabase();
    const username = `mutual_${randomUUID().slice(0, 8)}`;
    await admin(`CREATE USER ${username} REQUIRE SUBJECT '/CN=${username}';
      GRANT ALL ON ${target.database}.* TO ${username}`);

    return { target: withSource(target, { username, password: "" }), marks, authority };
  }

  testTls({ ...fixture, createDatabase });

  const source = (values: object = {}) =>
    withSource(targetOf(""), { useSsl: true, sslCa: authority.cert, ...values });

  function outcome(values?: object) {
    return createTestRunner()
      .checkConnection(source(values))
      .then(
        () => "connected",
        ({ reason }: TargetError) => ConnectionFailure_Reason[reason],
      );
  }

  test("the server's address, name, CA and dates are verified", async () => {
    const sslCa = (await createAuthority("Stranger CA")).cert;
    expect(await outcome()).toBe("connected");
    expect(await outcome({ sslCa })).toBe("UNKNOWN_CA");
    expect(await outcome({ sslCa: "", verifyTlsCertificate: false })).toBe("connected");

    await serve(["db.example"]);
    expect(await outcome()).toBe("WRONG_NAME");
    expect(await outcome({ tlsServerName: "db.example" })).toBe("connected");

    // MySQL refuses to load a certificate that has expired.
    if (isMariadb) {
      await serve(["127.0.0.1"], -1);
      expect(await outcome()).toBe("CERTIFICATE_EXPIRED");
    }
    await serve(["127.0.0.1"]);
  });

  test("a change is applied with a client certificate, and only the right one", async () => {
    const { database, dataSource } = (await createDatabase()).target;
    const { username } = dataSource;
    const presenting = ({ cert, key }: Identity) => ({
      username,
      password: "",
      sslCert: cert,
      sslKey: key,
    });
    const own = presenting(await authority.issue(username));
    const foreign = presenting(await (await createAuthority("Stranger CA")).issue(username));
    const { apply } = createHarness({ ...source(own), database });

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
  });

  // It comes last, since the fixture's own connections have no TLS.
  test("a server that requires TLS says so", async () => {
    await admin("SET GLOBAL require_secure_transport = ON");

    expect(await outcome()).toBe("connected");
    await expect(createTestRunner().checkConnection(source({ useSsl: false }))).rejects.toThrow(
      /TLS/,
    );
    if (!isMariadb) expect(await outcome({ useSsl: false })).toBe("TLS_REQUIRED");
  });
}
