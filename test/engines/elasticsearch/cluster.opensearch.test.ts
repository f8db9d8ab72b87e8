import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { createAuthority } from "../../support/certificates.js";
import { OPENSEARCH } from "../../support/opensearch.js";
import { withSource } from "../harness.js";
import { ELASTICSEARCH, SHEETS, setUpCluster } from "./fixture.js";
import { ok, refusal } from "./proxy.js";

const account = { username: "migrator", password: "pass:wörd" };
const { mark } = SHEETS;

describe.runIf(OPENSEARCH)("a cluster", () => {
  test("is named, and an account without the security plugin is no superuser", async () => {
    const { runner, target, call } = await setUpCluster();
    const version = `OpenSearch ${(await call("GET /")).version.number}`;

    expect(await runner.listDatabases(target)).toEqual({
      version,
      databases: [{ name: "cluster" }],
    });
    expect(await runner.checkConnection(target)).toEqual({ version, warnings: [] });
  });

  test.each([
    [{}, /authinfo$/, "all_access"],
    [ELASTICSEARCH, /_authenticate$/, "superuser"],
  ])("with %j, the role that %s calls %s is warned of", async (product, path, role) => {
    const { runner, target, answerOnce } = await setUpCluster({ ...product, account });
    answerOnce(path, ok({ roles: [role] }));

    expect((await runner.checkConnection(target)).warnings).toEqual([
      expect.stringContaining("superuser"),
    ]);
  });

  test.each([
    ["8.15.3", "default", true],
    ["7.10.2", "oss", false],
  ])(
    "Elasticsearch %s (%s) is asked only for what it has",
    async (number, build_flavor, hasMore) => {
      const { runner, target, apply, received } = await setUpCluster({
        elasticsearch: { number, build_flavor },
      });

      expect((await runner.checkConnection(target)).version).toBe(`Elasticsearch ${number}`);
      expect((await apply("PUT a")).verdict).toBe("DONE APPLIED");
      expect((await runner.readSchema(target)).content).toContain('["index","a"');

      const asked = received.map(({ line, body }) => line + body).join("\n");
      expect([/index.lifecycle/.test(asked), /_data_stream/.test(asked)]).toEqual([
        hasMore,
        hasMore,
      ]);
      expect(asked).not.toMatch(/_search\/pipeline|preference=/);
    },
  );

  test("OpenSearch is known even where it passes for Elasticsearch", async () => {
    const { runner, target, answerOnce } = await setUpCluster();
    answerOnce(
      /^GET \/$/,
      ok({ version: { number: "7.10.2" }, tagline: "The OpenSearch Project" }),
    );

    expect((await runner.checkConnection(target)).version).toBe("OpenSearch 7.10.2");
  });

  test.each([
    [{ status: 200, body: "<html>" }, "not an Elasticsearch or OpenSearch server"],
    [
      { status: 200, body: { version: { number: "1.2.3" } } },
      "not an Elasticsearch or OpenSearch server",
    ],
    [{ status: 302, headers: { location: "/login" } }, "redirects are never followed"],
    [
      { status: 200, body: { version: { number: "7.9.3" }, tagline: "You Know, for Search" } },
      "too old",
    ],
    [refusal(403, "security_exception", "unauthorized"), "monitor privilege"],
  ])("a server that answers %j is refused: %s", async (answer, says) => {
    const { runner, target, answerOnce, received } = await setUpCluster();
    answerOnce(/^GET \/$/, answer);

    await expect(runner.checkConnection(target)).rejects.toThrow(says);
    expect(received).toHaveLength(1);
  });

  test("a server that does not speak HTTP is named as such", async () => {
    const { runner, target } = await setUpCluster();
    const server = createServer((socket) =>
      socket
        .on("error", () => {})
        .resume()
        .end("220 ready\r\n"),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const { port } = server.address() as AddressInfo;

    await expect(runner.checkConnection(withSource(target, { port }))).rejects.toThrow(
      "does not speak HTTP",
    );
  });

  test("a password without a user is an API key, encoded or not, and neither is no log-in", async () => {
    const apiKey = Buffer.from("id:key").toString("base64");
    const { runner, target, received } = await setUpCluster({ apiKey });
    const check = (password: string) => runner.checkConnection(withSource(target, { password }));

    await expect(check(apiKey)).resolves.toHaveProperty("version");
    await expect(check("id:key")).resolves.toHaveProperty("version");
    await expect(check("wrong\nkey")).rejects.toMatchObject({ reason: Reason.WRONG_PASSWORD });
    await expect(check("")).rejects.toThrow("the data source has none");
    expect(received.at(-1)?.headers).not.toHaveProperty("authorization");
  });

  test("TLS against a plain port is not offered, and nothing falls back to plain text", async () => {
    const { runner, target, received } = await setUpCluster();

    await expect(
      runner.checkConnection(withSource(target, { useSsl: true })),
    ).rejects.toMatchObject({
      reason: Reason.TLS_NOT_OFFERED,
    });
    expect(received).toEqual([]);
  });

  test("a TLS port tells plain text, a missing certificate and a foreign one apart", async () => {
    const authority = await createAuthority();
    const { runner, target } = await setUpCluster({ authority });
    const { cert: sslCert, key: sslKey } = await (await createAuthority("Other")).issue("migrator");
    const secured = withSource(target, { useSsl: true, sslCa: authority.cert });
    const refused = { reason: Reason.CLIENT_CERTIFICATE_REFUSED };

    await expect(runner.checkConnection(target)).rejects.toMatchObject({
      reason: Reason.TLS_REQUIRED,
    });
    await expect(runner.checkConnection(secured)).rejects.toMatchObject(refused);
    await expect(
      runner.checkConnection(withSource(secured, { sslCert, sslKey })),
    ).rejects.toMatchObject(refused);
  });

  test("a cluster has no other database", async () => {
    const { apply, target } = await setUpCluster();

    expect((await apply(mark(1), { target: { ...target, database: "a" } })).detail).toContain(
      "named cluster",
    );
  });
});
