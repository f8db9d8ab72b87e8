import { writeFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { type Authority, createAuthority, writeFiles } from "../../support/certificates.js";
import { createHarness, type EngineFixture, type TestDatabase, withSource } from "../harness.js";

export interface TlsFixture extends Pick<EngineFixture, "mark" | "failing" | "stepwiseDirective"> {
  /**
   * A new database on a server that demands a client certificate of `authority` in the account's
   * name, and whose own is for 127.0.0.1. The target has the account, and no TLS settings.
   */
  createDatabase(): Promise<Pick<TestDatabase, "target" | "marks"> & { authority: Authority }>;
}

/** What every engine must do with the TLS slots. */
export function testTls(engine: TlsFixture): void {
  const { mark, failing } = engine;

  async function setUp(mix: string) {
    const { target, marks, authority } = await engine.createDatabase();
    const { cert, key } = await authority.issue(target.dataSource.username);
    const paths = await writeFiles({ ca: authority.cert, cert, key });
    const [caBy, certBy, keyBy] = mix.split(" ");

    const secured = withSource(target, {
      useSsl: true,
      ...(caBy === "path" ? { sslCaPath: paths.ca } : { sslCa: authority.cert }),
      ...(certBy === "path" ? { sslCertPath: paths.cert } : { sslCert: cert }),
      ...(keyBy === "path" ? { sslKeyPath: paths.key } : { sslKey: key }),
    });
    return { ...createHarness(secured), target: secured, marks, paths, authority };
  }

  test.each(["inline path inline", "path inline path"])(
    "with CA, certificate and key as %s, a failed file resumes and is then applied once",
    async (mix) => {
      const { apply, marks } = await setUp(mix);
      const file = (last: string) => [engine.stepwiseDirective, mark(1), last].join("\n");
      const verdictOf = async (text: string) => (await apply(text, { version: "1" })).verdict;

      expect(await verdictOf(file(failing.statement))).toBe("FAILED PARTLY_APPLIED");
      expect(await verdictOf(file(mark(2)))).toBe("DONE APPLIED");
      expect(await verdictOf(file(mark(2)))).toBe("DONE ALREADY_APPLIED");
      expect(await marks()).toEqual([1, 2]);
    },
  );

  test("a wrong CA is refused, until its file is replaced", async () => {
    const { runner, target, apply, marks, paths, authority } = await setUp("path inline inline");
    await writeFile(paths.ca, (await createAuthority("Another CA")).cert);

    await expect(runner.checkConnection(target)).rejects.toMatchObject({
      reason: Reason.UNKNOWN_CA,
    });
    const refused = await apply(mark(1));
    expect(refused.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(refused.detail).not.toContain(paths.folder);

    await writeFile(paths.ca, authority.cert);
    expect((await apply(mark(2))).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([2]);
  });

  test("the server's name is verified, unless the data source says otherwise", async () => {
    const { runner, target } = await setUp("inline inline inline");
    const misnamed = withSource(target, { tlsServerName: "other.example" });

    await expect(runner.checkConnection(misnamed)).rejects.toMatchObject({
      reason: Reason.WRONG_NAME,
    });
    await expect(
      runner.checkConnection(withSource(misnamed, { skipTlsNameCheck: true })),
    ).resolves.toHaveProperty("version");
  });

  test("without a client certificate nothing is applied", async () => {
    const { target, apply, marks } = await setUp("inline inline inline");

    const end = await apply(mark(1), { target: withSource(target, { sslCert: "", sslKey: "" }) });

    expect(end.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(await marks()).toEqual([]);
  });
}
