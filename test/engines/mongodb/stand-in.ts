import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import type { Document } from "mongodb";
import type { Authority } from "../../support/certificates.js";
import { Data, matches } from "./data.js";
import { type Account, LogIn } from "./log-in.js";
import { CommandError, type Request, serve } from "./wire.js";

const TLS_HELLO = Buffer.from([0x16, 0x03, 0x01]);
const NO_ACCOUNT_NEEDED = /^(?:buildInfo|connectionStatus|endSessions|ping)$/;

export const ACCOUNT = {
  user: "deployer",
  db: "admin",
  password: "p@ss:/?#w0rd",
  roles: [{ role: "readWriteAnyDatabase", db: "admin" }],
} satisfies Account;

interface StandInOptions {
  /** Demands TLS, and a client certificate of this authority. */
  readonly authority?: Authority;
  /** Those of its own certificate. */
  readonly names?: string[];
  /** `ACCOUNT` unless given. With none, there is no access control. */
  readonly accounts?: readonly Account[];
  /** They exist from the start, each with an empty collection `marks`. */
  readonly databases?: readonly string[];
  /** As Atlas's Free and Flex clusters do, it refuses `$currentOp`, and has `currentOp`. */
  readonly isAtlasFree?: boolean;
}

/** Gives a reply in the stand-in's place, or leaves the request to it. */
type Script = (request: Request) => Document | "hang-up" | undefined;

export type StandIn = Awaited<ReturnType<typeof startStandIn>>;

/**
 * A loopback server that speaks MongoDB's protocol, and knows the commands that the tests send.
 * `close` throws if it met any other.
 */
export async function startStandIn(options: StandInOptions = {}) {
  const { authority, names = ["127.0.0.1", "localhost"], accounts = [ACCOUNT] } = options;
  const data = new Data();
  const sockets = new Set<Socket>();
  const surprises: string[] = [];
  const waiting = new Map<number, { request: Request; user?: string; end(kill: boolean): void }>();
  let lastOperation = 0;

  for (const database of options.databases ?? []) data.ensure(`${database}.marks`);

  function greet({ body }: Request): Document {
    return {
      ismaster: true,
      helloOk: true,
      maxBsonObjectSize: 16_777_216,
      maxMessageSizeBytes: 48_000_000,
      maxWriteBatchSize: 100_000,
      logicalSessionTimeoutMinutes: 30,
      minWireVersion: 0,
      maxWireVersion: 25,
      ...(body.saslSupportedMechs && { saslSupportedMechs: ["SCRAM-SHA-256"] }),
      ...standIn.greeting,
    };
  }

  function operationsOf(user?: string): Document[] {
    return [...waiting]
      .filter(([, operation]) => operation.user === user)
      .map(([opid, { request }]) => ({
        opid,
        desc: `conn${opid}`,
        appName: "rollwright",
        effectiveUsers: [{ user }],
        waitingForLock: true,
        command: { $truncated: "{ … }", comment: request.body.comment },
      }));
  }

  function currentOperations({ body, database }: Request, account?: Account): Document {
    if (database !== "admin") throw new CommandError(73, "InvalidNamespace", "only on admin");
    if (options.isAtlasFree) {
      throw new CommandError(8000, "AtlasError", "$currentOp is not allowed in this atlas tier");
    }

    const needsInprog = body.pipeline[0].$currentOp.allUsers || standIn.greeting.msg === "isdbgrid";
    if (needsInprog && account?.roles.every(({ role }) => role !== "clusterMonitor")) {
      throw new CommandError(13, "Unauthorized", "not authorized on admin to execute command");
    }

    const found = operationsOf(account?.user).filter((each) =>
      matches(each, body.pipeline[1].$match),
    );
    return data.open("admin.$cmd.aggregate", found, body);
  }

  /** As on a real server, an operation goes on when its client has left. */
  async function passGate(request: Request, user?: string): Promise<void> {
    if (request.body.update !== "gate" || !standIn.closedGates.has(request.database)) return;

    const opid = ++lastOperation;
    const isKilled = await new Promise((end) => waiting.set(opid, { request, user, end }));
    waiting.delete(opid);
    if (isKilled) throw new CommandError(11601, "Interrupted", "operation was interrupted");
  }

  async function execute(request: Request, logIn: LogIn): Promise<Document | "hang-up"> {
    const { name, body } = request;
    const { account } = logIn;
    const opening = /^(hello|ismaster)$/i.test(name) ? greet(request) : logIn.answer(request);
    if (opening) return opening;

    if (accounts.length > 0 && !account && !NO_ACCOUNT_NEEDED.test(name)) {
      throw new CommandError(13, "Unauthorized", `Command ${name} requires authentication`);
    }

    standIn.received.push(request);
    const scripted = standIn.script?.(request);
    if (scripted) return scripted;

    if (name === "buildInfo") return { version: "8.0.4" };
    if (name === "endSessions" || name === "ping") return {};
    if (body.pipeline?.[0]?.$currentOp) return currentOperations(request, account);
    if (name === "currentOp" && body.$ownOps) return { inprog: operationsOf(account?.user) };
    if (name === "connectionStatus") {
      const authenticatedUsers = account ? [{ user: account.user, db: account.db }] : [];
      return { authInfo: { authenticatedUsers, authenticatedUserRoles: account?.roles ?? [] } };
    }
    if (name === "killOp") {
      if (account && waiting.get(body.op)?.user !== account.user) {
        throw new CommandError(13, "Unauthorized", "not authorized on admin to execute command");
      }

      waiting.get(body.op)?.end(true);
      return { info: "attempting to kill op" };
    }

    await passGate(request, account?.user);
    return data.answer(request);
  }

  function admit(socket: Socket, subject?: string): void {
    const logIn = new LogIn(accounts, subject);

    serve(socket, async (request) => {
      try {
        const reply = await execute(request, logIn);
        return reply === "hang-up" ? undefined : { ok: 1, ...reply };
      } catch (error) {
        const { code = 8, codeName = "UnknownError", message } = error as CommandError;
        if (!(error instanceof CommandError)) surprises.push(`${request.name}: ${message}`);

        if (options.isAtlasFree && codeName === "AuthenticationFailed") {
          return { ok: 0, errmsg: `bad auth : ${message}`, code: 8000, codeName: "AtlasError" };
        }
        return { ok: 0, errmsg: message, code, codeName };
      }
    });
  }

  // As MongoDB does, it finishes the handshake and then hangs up on a client that it cannot verify.
  const identity = await authority?.issue("mongod", { names });
  const tls = { ...identity, ca: authority?.cert, requestCert: true, rejectUnauthorized: false };
  const secured = createTlsServer(tls, (socket) => {
    socket.on("error", () => undefined);
    if (socket.authorized) admit(socket, `CN=${socket.getPeerCertificate().subject.CN}`);
    else socket.destroy();
  });

  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("error", () => undefined).on("close", () => sockets.delete(socket)));

    socket.once("data", (first) => {
      const isTls = first.subarray(0, TLS_HELLO.length).equals(TLS_HELLO);
      if (!isTls) standIn.plainGreetings++;
      if (isTls !== (authority !== undefined)) return socket.destroy();

      socket.pause().unshift(first);
      if (isTls) secured.emit("connection", socket);
      else admit(socket.resume());
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const standIn = {
    port: (server.address() as AddressInfo).port,
    data,
    /** Every request after a log-in. */
    received: [] as Request[],
    plainGreetings: 0,
    /** Added to its `hello`, to make it a member of a replica set or a `mongos`. */
    greeting: {} as Document,
    script: undefined as Script | undefined,
    /** In these databases, an update of the collection `gate` waits. */
    closedGates: new Set<string>(),
    openSockets: () => sockets.size,
    waitingAtGate: (database: string) =>
      [...waiting.values()].filter(({ request }) => request.database === database),

    openGate(database: string): void {
      standIn.closedGates.delete(database);
      for (const operation of standIn.waitingAtGate(database)) operation.end(false);
    },

    async close(): Promise<void> {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");

      if (surprises.length > 0) throw new Error(`the stand-in was surprised: ${surprises}`);
    },
  };

  return standIn;
}
