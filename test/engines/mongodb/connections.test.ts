import { execFile } from "node:child_process";
import dns from "node:dns";
import { cp, mkdir, readdir, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, inject, onTestFinished, test, vi } from "vitest";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { createAuthority, writeFiles } from "../../support/certificates.js";
import { createTestRunner } from "../../support/runner.js";
import { createHarness } from "../harness.js";
import { SHEETS, type SourceValues, sourceOf, standInForTest } from "./fixture.js";
import { ACCOUNT, type StandIn, startStandIn } from "./stand-in.js";

const authority = await createAuthority();
const { cert: sslCert, key: sslKey } = await authority.issue("deployer");
const MUTUAL = { useSsl: true, sslCa: authority.cert, sslCert, sslKey };
const NO_ACCOUNT = { username: "", password: "" };

/** It outlasts a test, so a failure that waited for the time to be up would fail the test. */
const runner = createTestRunner({ connectMs: 600_000 });
const check = (standIn: Pick<StandIn, "port">, values?: SourceValues) =>
  runner.checkConnection(sourceOf(standIn, values));
const reasonOf = (...given: Parameters<typeof check>) =>
  check(...given).then(
    () => "connected",
    (error) => Reason[error.reason],
  );

describe("logging in", () => {
  test("a wrong or missing password, or the wrong database for the account, is WRONG_PASSWORD", async () => {
    const standIn = await standInForTest();

    for (const values of [{ password: "wrong" }, { password: "" }, { database: "a" }, NO_ACCOUNT]) {
      expect(await reasonOf(standIn, values)).toBe("WRONG_PASSWORD");
    }
    expect(await check(standIn)).toEqual({ version: "8.0.4", warnings: [] });
  });

  test("root, and a server without accounts, get a warning", async () => {
    const root = { ...ACCOUNT, db: "shop", roles: [{ role: "root", db: "admin" }] };
    const guarded = await standInForTest({ accounts: [root] });
    const open = await standInForTest({ accounts: [] });

    expect(`${(await check(guarded, { database: "shop" })).warnings}`).toContain("superuser");
    expect(`${(await check(open, NO_ACCOUNT)).warnings}`).toContain("asks for no account");
  });

  test("Atlas's own words for a wrong password are understood", async () => {
    const standIn = await standInForTest({ isAtlasFree: true });

    expect(await reasonOf(standIn, { password: "wrong" })).toBe("WRONG_PASSWORD");
    expect((await check(standIn)).warnings).toEqual([]);
  });

  test("on a sharded cluster, an account that cannot list running commands gets a warning", async () => {
    const monitor = {
      ...ACCOUNT,
      user: "monitor",
      roles: [{ role: "clusterMonitor", db: "admin" }],
    };
    const standIn = await standInForTest({ accounts: [ACCOUNT, monitor] });
    standIn.greeting = { msg: "isdbgrid" };

    expect(`${(await check(standIn)).warnings}`).toContain("inprog");
    expect((await check(standIn, { username: "monitor" })).warnings).toEqual([]);
  });

  test("a client certificate with no password is the account", async () => {
    const accounts = [{ user: "CN=deployer", db: "$external", roles: [] }];
    const knowing = await standInForTest({ authority, accounts });
    const unknowing = await standInForTest({ authority });
    const open = await standInForTest({ authority, accounts: [] });
    const values = { ...MUTUAL, ...NO_ACCOUNT };

    expect((await check(knowing, values)).warnings).toEqual([]);
    expect(await reasonOf(knowing, { ...values, username: "CN=deployer" })).toBe("connected");
    expect(await reasonOf(unknowing, values)).toBe("CLIENT_CERTIFICATE_REFUSED");
    expect(await reasonOf(open, values)).toBe("connected");
  });

  test("a hang-up is told apart, and TLS never falls back to plain text", async () => {
    const plain = await standInForTest();
    const secured = await standInForTest({ authority });
    const stranger = await (await createAuthority("Another CA")).issue("deployer");

    expect(await reasonOf(plain, MUTUAL)).toBe("TLS_NOT_OFFERED");
    for (const { cert, key } of [stranger, { cert: "", key: "" }]) {
      const values = { ...MUTUAL, sslCert: cert, sslKey: key };
      expect(await reasonOf(secured, values)).toBe("CLIENT_CERTIFICATE_REFUSED");
    }
    expect(plain.plainGreetings + secured.plainGreetings).toBe(0);

    expect(await reasonOf(secured)).toBe("TLS_REQUIRED");
  });

  test("a closed port is UNREACHABLE at once", async () => {
    const standIn = await startStandIn();
    await standIn.close();

    expect(await reasonOf(standIn)).toBe("UNREACHABLE");
  });

  test("the environment turns neither the driver's logs on nor verification off", async () => {
    const standIn = await standInForTest({ authority });
    const written = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    onTestFinished(() => void vi.unstubAllEnvs().restoreAllMocks());
    for (const part of ["ALL", "COMMAND", "TOPOLOGY"]) vi.stubEnv(`MONGODB_LOG_${part}`, "debug");
    vi.stubEnv("NODE_TLS_REJECT_UNAUTHORIZED", "0");

    expect(await reasonOf(standIn, MUTUAL)).toBe("connected");
    expect(await reasonOf(standIn, { ...MUTUAL, sslCa: "" })).toBe("UNKNOWN_CA");
    expect(`${written.mock.calls}`).not.toMatch(/topologyId|commandName/);
  });
});

describe("replica sets", () => {
  /** The secondary's certificate is for its address, and the primary goes by `localhost`. */
  async function startSet(primaryNames = ["localhost"]) {
    const databases = ["shop"];
    const primary = await standInForTest({ authority, databases, names: primaryNames });
    const secondary = await standInForTest({ authority, databases, names: ["127.0.0.1"] });
    const hosts = [`localhost:${primary.port}`, `127.0.0.1:${secondary.port}`];
    const set = { setName: "rs0", hosts, primary: hosts[0] };

    primary.greeting = { ...set, me: hosts[0] };
    secondary.greeting = { ...set, me: hosts[1], ismaster: false, secondary: true };
    return { primary, secondary };
  }

  const apply = (standIn: StandIn, values: SourceValues) =>
    createHarness({ ...sourceOf(standIn, values), database: "shop" }).apply(SHEETS.mark(1));

  test("the primary is found from a secondary, and gets every request", async () => {
    const { primary, secondary } = await startSet();

    const end = await apply(secondary, { ...MUTUAL, replicaSet: "rs0" });

    expect(end.verdict).toBe("DONE APPLIED");
    expect(primary.data.ensure("shop.marks").documents).toHaveLength(1);
    expect(secondary.received.filter(({ name }) => name !== "endSessions")).toEqual([]);
  });

  test("an additional host stands in for one that is down", async () => {
    const { secondary } = await startSet();
    const down = await startStandIn();
    await down.close();
    const additionalHosts = [`127.0.0.1:${secondary.port}`];

    expect(await reasonOf(down, { ...MUTUAL, replicaSet: "rs0", additionalHosts })).toBe(
      "connected",
    );
  });

  test("without replica_set only the host is reached, and a secondary is refused", async () => {
    const { primary, secondary } = await startSet();

    expect((await apply(secondary, MUTUAL)).detail).toContain("not the primary");
    expect([...primary.received, ...secondary.received]).toEqual([]);
  });

  test("each member's own name is verified, and the set's name is only a name", async () => {
    const { secondary } = await startSet(["127.0.0.1"]);

    expect(await reasonOf(secondary, { ...MUTUAL, replicaSet: "rs0" })).toBe("WRONG_NAME");
    await expect(check(secondary, { ...MUTUAL, replicaSet: "rs0&tls=false" })).rejects.toThrow(
      "no host is a member",
    );
  });

  test("SRV records give the members, which must be in the host's domain, and TXT the account's database", async () => {
    const member = "one.db.example.test";
    const accounts = [{ ...ACCOUNT, db: "people" }];
    const standIn = await standInForTest({ authority, accounts, names: [member] });
    const values = { ...MUTUAL, host: "cluster.db.example.test", port: 0, srv: true };
    let records = [{ name: member, port: standIn.port }];

    onTestFinished(() => void vi.restoreAllMocks());
    vi.spyOn(dns.promises, "resolve").mockImplementation((async (name: string, type: string) => {
      if (type === "SRV" && name === `_mongodb._tcp.${values.host}`) return records;
      if (type === "TXT" && name === values.host) return [["authSource=people"]];
      throw Object.assign(new Error("no records"), { code: "ENOTFOUND", syscall: "querySrv" });
    }) as never);
    vi.spyOn(dns, "lookup").mockImplementation(((_: string, __: object, done: never) =>
      Reflect.apply(done, undefined, [null, [{ address: "127.0.0.1", family: 4 }]])) as never);

    expect(await reasonOf(standIn, values)).toBe("connected");
    expect(await reasonOf(standIn, { ...values, host: "no.db.example.test" })).toBe("UNREACHABLE");

    records = [{ name: "one.elsewhere.test", port: standIn.port }];
    await expect(check(standIn, values)).rejects.toThrow(/parent URI|domain/);
  });
});

test("a build without the driver reads sheets, says what to install, and shuts down", async () => {
  const { folder } = await writeFiles({ "package.json": '{"type": "module"}' });
  const modules = join(process.cwd(), "node_modules");

  await mkdir(join(folder, "node_modules"));
  for (const name of (await readdir(modules)).filter((each) => !/^(mongodb|bson)/.test(each))) {
    await symlink(join(modules, name), join(folder, "node_modules", name));
  }
  for (const part of ["engines", "formats", "gen", "runner"]) {
    await cp(join(inject("buildDirectory"), part), join(folder, part), { recursive: true });
  }

  await writeFile(
    join(folder, "main.js"),
    `import { checkScript } from "./engines/registry.js";
     import { createDrivers } from "./engines/registry.js";
     import { createRunner } from "./runner/runner.js";

     const { engine, dataSource } = ${JSON.stringify(sourceOf({ port: 1 }))};
     const content = Buffer.from('{"drop": "a"}');
     const runner = createRunner(createDrivers({ hosted: false, directories: [] }));

     await runner.checkScript({ engine, databases: new Set(), loadContent: async () => content });
     console.log((await checkScript(engine, content, 1024)).findings[0].rule);
     console.log(String(await runner.checkConnection({ engine, dataSource }).catch((error) => error)));
     await runner.close();`,
  );
  const env = { PATH: process.env.PATH };
  const { stdout } = await promisify(execFile)(process.execPath, ["main.js"], { cwd: folder, env });

  expect(stdout).toMatch(/^drop\nTargetError: .*`npm install mongodb@7`/);
});
