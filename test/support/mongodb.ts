// Real MongoDB servers on loopback. They end with this process, and their data is then removed.
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Document, MongoClient } from "mongodb";
import { freePort } from "./free-port.js";
import { removeAtExit, type ServerProcess, spawnServer } from "./real-servers.js";

const ROOT = { username: "root", password: "root-password" };
const MEMBERS_KEY = "aKeyThatTheMembersOfOneTestClusterShare";

const PARAMETERS = ["enableTestCommands=1", "diagnosticDataCollectionEnabled=false"];
/** Tests hold transactions open to block a command, and a busy machine may take long over a test. */
const MONGOD_PARAMETERS = ["transactionLifetimeLimitSeconds=600"];

export interface MongoOptions {
  readonly program?: "mongod" | "mongos";
  readonly args?: readonly string[];
  /** Without access control. */
  readonly isOpen?: boolean;
  /** A client that uses TLS must show a certificate of `ca`. `allowTLS` takes plain text too. */
  readonly tls?: { mode: "allowTLS" | "requireTLS"; ca: string; cert: string; key: string };
}

/** One process. */
export interface MongoServer {
  readonly port: number;
  /** `127.0.0.1:PORT` */
  readonly address: string;
  /** A direct connection, as root unless the server is open. */
  readonly admin: MongoClient;
  /** Runs a command before root exists, which MongoDB allows from loopback. */
  bootstrap(command: Document): Promise<Document>;
  /** Waits until the server takes writes, and creates root there. */
  createRoot(): Promise<void>;
  waitUntil(probe: () => Promise<unknown>): Promise<void>;
  /** With SIGKILL, unless told otherwise. It does nothing to a stopped server. */
  stop(signal?: NodeJS.Signals): Promise<void>;
  /** Starts it again on its port and its data, and waits until it answers. */
  start(): Promise<void>;
}

export interface MongoAccount {
  readonly username: string;
  readonly password: string;
}

export interface ReplicaSet {
  readonly name: string;
  readonly members: readonly MongoServer[];
  /** As root. It follows the primary. Close it, or it keeps this process alive. */
  readonly admin: MongoClient;
  /** Waits until there is one. */
  primary(): Promise<MongoServer>;
  /** Makes the primary hand over to another member, and resolves to that one. */
  stepDown(): Promise<MongoServer>;
  /** Waits until every member is a primary or a secondary. */
  waitUntilHealthy(): Promise<void>;
  /** In the form that `instance add` takes. */
  urlOf(account: MongoAccount): string;
  /** Kills the members and closes the clients. */
  stop(): Promise<void>;
}

/** `home` is from `installedServer("mongodb")`. */
export async function startMongo(home: string, options: MongoOptions = {}): Promise<MongoServer> {
  const { program = "mongod", isOpen, tls } = options;
  const folder = mkdtempSync(join(tmpdir(), "rollwright-mongodb-"));
  removeAtExit(folder);

  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const args = [`--port=${port}`, ...argumentsOf(folder, options)];
  const connect = (auth?: MongoAccount) =>
    new MongoClient(`mongodb://${address}`, {
      auth,
      directConnection: true,
      serverSelectionTimeoutMS: 2_000,
      ...(tls?.mode === "requireTLS" && { tls: true, ca: tls.ca, cert: tls.cert, key: tls.key }),
    });
  let running: ServerProcess;

  const server: MongoServer = {
    port,
    address,
    admin: connect(isOpen ? undefined : ROOT),
    waitUntil: (probe) => running.waitUntil(probe),
    stop: (signal) => running.stop(signal),

    async bootstrap(command) {
      const client = connect();
      try {
        return await client.db("admin").command(command);
      } finally {
        await client.close();
      }
    },

    async createRoot() {
      const { username, password } = ROOT;

      await server.waitUntil(async () =>
        ensure((await server.bootstrap({ isMaster: 1 })).ismaster),
      );
      await server.bootstrap({ createUser: username, pwd: password, roles: ["root"] });
    },

    async start() {
      running = spawnServer(join(home, "bin", program), args, { folder });
      await server.waitUntil(() => server.bootstrap({ ping: 1 }));
    },
  };

  await server.start();
  return server;
}

/** Three members with access control, unless told otherwise. */
export async function startReplicaSet(
  home: string,
  { name = "rs0", size = 3, electionTimeoutMs = 10_000, ...options }: SetOptions = {},
): Promise<ReplicaSet> {
  const args = [`--replSet=${name}`, "--oplogSize=64", ...(options.args ?? [])];
  const members = await Promise.all(
    Array.from({ length: size }, () => startMongo(home, { ...options, args })),
  );
  const [first] = members as [MongoServer];
  const seeds = members.map(({ address }) => address).join(",");
  const admin = new MongoClient(`mongodb://${seeds}/?replicaSet=${name}`, {
    auth: ROOT,
    heartbeatFrequencyMS: 500,
    writeConcern: { w: "majority" },
  });
  const run = (command: Document) => admin.db("admin").command(command);

  // A member that is alone elects itself at once. Three would wait for the election timeout.
  const settings = { electionTimeoutMillis: electionTimeoutMs, heartbeatIntervalMillis: 500 };
  const configsvr = args.includes("--configsvr");
  await first.bootstrap({
    replSetInitiate: { _id: name, configsvr, settings, members: [{ _id: 0, host: first.address }] },
  });
  await first.createRoot();

  const set: ReplicaSet = {
    name,
    members,
    admin,
    urlOf: ({ username, password }) =>
      `mongodb://${username}:${encodeURIComponent(password)}@${seeds}/?replicaSet=${name}`,

    primary: () =>
      retry(async () => {
        const { ismaster, me } = await run({ isMaster: 1 });
        return ensure(ismaster && members.find(({ address }) => address === me));
      }),

    async stepDown() {
      const old = await set.primary();
      const command = { replSetStepDown: 5, secondaryCatchUpPeriodSecs: 5 };

      // Another member may have stepped down just before, and cannot be elected yet.
      return retry(async () => {
        if ((await set.primary()) === old) await old.admin.db("admin").command(command);

        const next = await set.primary();
        return ensure(next !== old && next);
      });
    },

    waitUntilHealthy: () =>
      retry(async () => {
        const status = await run({ replSetGetStatus: 1 });
        ensure(status.members.every(({ state }: Document) => state === 1 || state === 2));
        ensure((status.votingMembersCount ?? size) === status.members.length);
      }),

    async stop() {
      await Promise.all([admin, ...members.map((each) => each.admin)].map((each) => each.close()));
      await Promise.all(members.map((each) => each.stop()));
    },
  };

  for (const [_id, { address }] of [...members.entries()].slice(1)) {
    await retry(async () => {
      const { config } = await run({ replSetGetConfig: 1 });
      config.members[_id] = { _id, host: address };
      await run({ replSetReconfig: { ...config, version: config.version + 1 } });
    });
  }
  await set.waitUntilHealthy();

  return set;
}

interface SetOptions extends MongoOptions {
  readonly name?: string;
  readonly size?: number;
  /** How long after the primary's death another is elected. The default is MongoDB's. */
  readonly electionTimeoutMs?: number;
}

/**
 * An account with only what docs/mongodb.md asks for: `readWrite` on each target. `more` is for
 * what a test's own commands need.
 */
export async function createAccount(
  admin: MongoClient,
  username: string,
  databases: readonly string[],
  more: readonly { role: string; db: string }[] = [],
): Promise<MongoAccount> {
  const password = "p@ss:/?#w0rd";
  const roles = [...databases.map((db) => ({ role: "readWrite", db })), ...more];

  await admin.db("admin").command({
    createUser: username,
    pwd: password,
    roles,
    mechanisms: ["SCRAM-SHA-256"],
    writeConcern: { w: "majority" },
  });
  return { username, password };
}

function argumentsOf(folder: string, options: MongoOptions): string[] {
  const { program = "mongod", args = [], isOpen, tls } = options;
  const isMongod = program === "mongod";
  const parameters = [
    ...PARAMETERS,
    ...(isMongod ? MONGOD_PARAMETERS : []),
    // The least that MongoDB allows. The client pays for each round at every log-in.
    "scramSHA256IterationCount=5000",
  ];

  function file(name: string, content: string): string {
    writeFileSync(join(folder, name), content, { mode: 0o600 });
    return join(folder, name);
  }

  mkdirSync(join(folder, "data"));
  return [
    "--bind_ip=127.0.0.1",
    "--nounixsocket",
    "--quiet",
    ...parameters.map((parameter) => `--setParameter=${parameter}`),
    ...(isMongod ? [`--dbpath=${join(folder, "data")}`, "--wiredTigerCacheSizeGB=0.25"] : []),
    ...(isOpen ? [] : [`--keyFile=${file("members.key", MEMBERS_KEY)}`]),
    ...(tls
      ? [
          `--tlsMode=${tls.mode}`,
          `--tlsCAFile=${file("ca.pem", tls.ca)}`,
          `--tlsCertificateKeyFile=${file("server.pem", tls.cert + tls.key)}`,
        ]
      : []),
    ...args,
  ];
}

function ensure<Value>(value: Value | false | undefined): Value {
  if (!value) throw new Error("MongoDB is not ready");

  return value;
}

/** Elections take their time. The limit only stops a hang. */
async function retry<Result>(work: () => Promise<Result>): Promise<Result> {
  const deadline = performance.now() + 100_000;

  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await delay(50);
  }
}
