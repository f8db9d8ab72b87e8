import dns from "node:dns";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { createAuthority } from "../../support/certificates.js";
import { freePort } from "../../support/free-port.js";
import {
  createAccount,
  type MongoOptions,
  startMongo,
  startReplicaSet,
} from "../../support/mongodb.js";
import { createTestRunner } from "../../support/runner.js";
import { createHarness, withSource } from "../harness.js";
import {
  authority,
  createDatabase,
  MEMBER_NAME,
  MONGODB,
  SHEETS,
  type SourceValues,
  serverTls,
  sharedSet,
  sourceOf,
  uniqueName,
} from "./fixture.js";
import { tapInto } from "./tap.js";

const { cert: sslCert, key: sslKey } = await authority.issue("deployer");
const MUTUAL = { useSsl: true, sslCa: authority.cert, sslCert, sslKey };

/** It outlasts a test, so a failure that waited for the time to be up would fail the test. */
const runner = createTestRunner({ connectMs: 600_000 });
const check = (server: { port: number }, values?: SourceValues) =>
  runner.checkConnection(sourceOf(server, values));
const reasonOf = (...given: Parameters<typeof check>) =>
  check(...given).then(
    () => "connected",
    (error) => Reason[error.reason],
  );

/** A standalone server without access control, for the calling test. */
async function startOpen(tls?: MongoOptions["tls"]) {
  const server = await startMongo(`${MONGODB}`, { isOpen: true, tls });
  onTestFinished(async () => void (await Promise.all([server.admin.close(), server.stop()])));

  return server;
}

describe.runIf(MONGODB)("logging in", () => {
  test("a wrong or missing password, or the wrong database for the account, is WRONG_PASSWORD", async () => {
    const { server, account, db } = await createDatabase();
    const nobody = { username: "", password: "" };

    for (const values of [{ password: "wrong" }, { password: "" }, { database: "a" }, nobody]) {
      expect(await reasonOf(server, { ...account, ...values })).toBe("WRONG_PASSWORD");
    }
    const { version } = await db.admin().buildInfo();
    expect(await check(server, account)).toEqual({ version, warnings: [] });
  });

  test("root gets a warning, also if its account is in another database and has only SCRAM-SHA-1", async () => {
    const { server, db } = await createDatabase();
    const roles = [{ role: "root", db: "admin" }];
    await db.command({ createUser: "boss", pwd: "secret", roles, mechanisms: ["SCRAM-SHA-1"] });
    const boss = { username: "boss", password: "secret", database: db.databaseName };

    expect(`${(await check(server, boss)).warnings}`).toContain("superuser");
  });

  test("a standalone server without accounts gets a warning, and can be migrated", async () => {
    const open = await startOpen();
    await open.admin.db("shop").createCollection("marks");
    const { apply } = createHarness({ ...sourceOf(open), database: "shop" });

    expect(`${(await check(open)).warnings}`).toContain("asks for no account");
    expect((await apply(SHEETS.mark(1), { version: "1" })).verdict).toBe("DONE APPLIED");
    expect((await apply(SHEETS.mark(1), { version: "1" })).verdict).toBe("DONE ALREADY_APPLIED");
  });

  test("Atlas's own words for a wrong password are understood", async () => {
    const { target, account } = await createDatabase();
    const tap = await tapInto(target);
    tap.script = (body) => body.saslContinue && { ok: 0, code: 8000, errmsg: "bad auth : failed" };

    expect(await reasonOf(tap.target.dataSource, account)).toBe("WRONG_PASSWORD");
  });

  test("a client certificate with no password is the account", async () => {
    const { server, target } = await createDatabase();
    const user = `CN=${target.database}`;
    const { cert, key } = await authority.issue(target.database);
    const known = { ...MUTUAL, sslCert: cert, sslKey: key };
    await server.admin.db("$external").command({ createUser: user, roles: [] });

    expect(await reasonOf(server, known)).toBe("connected");
    expect(await reasonOf(server, { ...known, username: user })).toBe("connected");
    expect(await reasonOf(server, MUTUAL)).toBe("CLIENT_CERTIFICATE_REFUSED");
  });

  test("a hang-up is told apart, and TLS never falls back to plain text", async () => {
    const [plain, secured] = [await startOpen(), await startOpen(await serverTls("requireTLS"))];
    const stranger = await (await createAuthority("Another CA")).issue("deployer");

    expect(await reasonOf(plain, MUTUAL)).toBe("TLS_NOT_OFFERED");
    for (const { cert, key } of [stranger, { cert: "", key: "" }]) {
      const values = { ...MUTUAL, sslCert: cert, sslKey: key };
      expect(await reasonOf(secured, values)).toBe("CLIENT_CERTIFICATE_REFUSED");
    }
    expect(await reasonOf(secured)).toBe("TLS_REQUIRED");
    expect(await reasonOf(secured, MUTUAL)).toBe("connected");
  });

  test("a closed port is UNREACHABLE at once", async () => {
    expect(await reasonOf({ port: await freePort() })).toBe("UNREACHABLE");
  });

  test("the environment turns neither the driver's logs on nor verification off", async () => {
    const { server, account } = await createDatabase();
    const written = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    onTestFinished(() => void vi.unstubAllEnvs().restoreAllMocks());
    for (const part of ["ALL", "COMMAND", "TOPOLOGY"]) vi.stubEnv(`MONGODB_LOG_${part}`, "debug");
    vi.stubEnv("NODE_TLS_REJECT_UNAUTHORIZED", "0");

    expect(await reasonOf(server, { ...MUTUAL, ...account })).toBe("connected");
    expect(await reasonOf(server, { ...MUTUAL, ...account, sslCa: "" })).toBe("UNKNOWN_CA");
    expect(`${written.mock.calls}`).not.toMatch(/topologyId|commandName/);
  });
});

describe.runIf(MONGODB)("replica sets", () => {
  /** Its target names only a secondary. */
  async function setUp() {
    const database = await createDatabase({ isSharded: false });
    const { members, name } = await sharedSet();
    const { port } = members.find((each) => each !== database.server) ?? expect.fail();
    const target = withSource(database.target, { ...MUTUAL, port });

    return { ...database, ...createHarness(target), target, replicaSet: name };
  }

  test("the primary is found from a secondary, over TLS", async () => {
    const { apply, target, replicaSet, marks } = await setUp();

    const end = await apply(SHEETS.mark(1), { target: withSource(target, { replicaSet }) });

    expect(end.verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1]);
  });

  test("an additional host stands in for one that is down", async () => {
    const { target, account, replicaSet } = await setUp();
    const additionalHosts = [`127.0.0.1:${target.dataSource.port}`];
    const values = { ...MUTUAL, ...account, replicaSet, additionalHosts };

    expect(await reasonOf({ port: await freePort() }, values)).toBe("connected");
  });

  test("without replica_set only the host is reached, and a secondary is refused", async () => {
    const { apply, target, marks } = await setUp();
    // The account may reach this member later than the majority.
    const warnings = async () => `${(await runner.checkConnection(target)).warnings}`;
    await expect.poll(warnings).toContain("not the primary");

    expect((await apply(SHEETS.mark(1))).detail).toContain("not the primary");
    expect(await marks()).toEqual([]);
  });

  test("each member's own name is verified, and the set's name is only a name", async () => {
    const tls = await serverTls("allowTLS", ["localhost"]);
    const set = await startReplicaSet(`${MONGODB}`, { size: 1, tls });
    onTestFinished(() => set.stop());
    const member = await set.primary();
    const values = { ...MUTUAL, ...(await createAccount(set.admin, "a", [])), host: "localhost" };

    expect(await reasonOf(member, values)).toBe("connected");
    expect(await reasonOf(member, { ...values, replicaSet: "rs0" })).toBe("WRONG_NAME");
    await expect(check(member, { ...values, replicaSet: "rs0&tls=false" })).rejects.toThrow(
      "no host is a member",
    );
  });

  test("SRV records give the members, which must be in the host's domain, and TXT the account's database", async () => {
    const { server, db } = await setUp();
    const account = { username: uniqueName(), password: "secret" };
    await db.command({ createUser: account.username, pwd: account.password, roles: [] });
    const values = { ...MUTUAL, ...account, host: "cluster.db.example.test", port: 0, srv: true };
    let records = [{ name: MEMBER_NAME, port: server.port }];

    vi.spyOn(dns.promises, "resolve").mockImplementation((async (name: string, type: string) => {
      if (type === "SRV" && name === `_mongodb._tcp.${values.host}`) return records;
      if (type === "TXT" && name === values.host) return [[`authSource=${db.databaseName}`]];
      throw Object.assign(new Error("no records"), { code: "ENOTFOUND", syscall: "querySrv" });
    }) as never);
    vi.spyOn(dns, "lookup").mockImplementation(((_: string, __: object, done: never) =>
      Reflect.apply(done, undefined, [null, [{ address: "127.0.0.1", family: 4 }]])) as never);

    expect(await reasonOf(server, values)).toBe("connected");
    expect(await reasonOf(server, { ...values, host: "no.db.example.test" })).toBe("UNREACHABLE");

    records = [{ name: "one.elsewhere.test", port: server.port }];
    await expect(check(server, values)).rejects.toThrow(/parent URI|domain/);
  });
});
