import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { createServer as createTlsServer, TLSSocket } from "node:tls";
import pg from "pg";
import type { Authority } from "../../support/certificates.js";
import { type Cluster, cluster } from "../../support/postgres.js";
import { errorMessage, message, onMessages, strings } from "./messages.js";
import { type Fault, sourceDetail, translate } from "./translate.js";

const SSL_REQUEST = 80877103;
const UNDEFINED_DATABASE = "3D000";
const FIRST_WITH_JOB_NOTICES = 26;
const STARTS_JOB = /^(?:create (?:unique )?index|alter table)\b/i;

export interface StandIn {
  /** On 127.0.0.1. `root` is the admin, and any other user is the PostgreSQL role of that name. */
  readonly port: number;
  /** Each strikes once. */
  readonly faults: Fault[];
  /** The text of every simple query, as it was sent. */
  readonly received: string[];
  close(): Promise<void>;
}

interface Options {
  /** Makes it a secure node, which takes only TLS and a client certificate in the user's name. */
  readonly authority?: Authority;
  readonly version?: string;
  readonly behind?: Cluster;
}

/** A front that answers as a CockroachDB node does, and has PostgreSQL do the work. */
export async function startStandIn(options: Options = {}): Promise<StandIn> {
  const { authority, version = "v25.4.0", behind = cluster() } = options;
  const identity = await authority?.issue("node", { names: ["127.0.0.1", "localhost"] });
  const sockets = new Set<Duplex>();
  const faults: Fault[] = [];
  const received: string[] = [];

  const tls = createTlsServer(
    { ...identity, ca: authority?.cert, requestCert: true, rejectUnauthorized: false },
    greet,
  );

  function greet(client: Socket): void {
    sockets.add(client.setNoDelay());
    client.on("error", () => undefined).on("close", () => sockets.delete(client));
    client.once("data", (first: Buffer) => answer(client, first));
  }

  function answer(client: Socket, first: Buffer): void {
    if (first.readInt32BE(4) !== SSL_REQUEST) {
      logIn(client, strings(first.subarray(8))).catch(() => client.destroy());
    } else if (authority) {
      client.write("S");
      tls.emit("connection", client);
    } else {
      client.end("N");
    }
  }

  async function logIn(client: Socket, startup: string[]): Promise<void> {
    const [user = "", database = "", application = ""] = [
      "user",
      "database",
      "application_name",
    ].map(
      (name) => startup[startup.findIndex((key, index) => index % 2 === 0 && key === name) + 1],
    );
    const refusal = authority && refusalOf(client, user);
    if (refusal) return void client.end(errorMessage(["SFATAL", ...refusal]));

    const { upstream, pid } = await openUpstream(behind, { user, database, application });
    if (client.destroyed) return void upstream.destroy();

    const parameters = {
      server_version: "13.0.0",
      server_encoding: "UTF8",
      client_encoding: "UTF8",
      session_authorization: user,
      is_superuser: user === "root" ? "on" : "off",
      crdb_version: `CockroachDB CCL ${version} (x86_64-pc-linux-gnu, built 2025/10/01 00:00:00, go1.23)`,
    };
    client.write(
      Buffer.concat([
        message("R", Buffer.alloc(4)),
        ...Object.entries(parameters).map((parameter) => message("S", ...parameter)),
        message("Z", Buffer.from("I")),
      ]),
    );
    const isRecent = Number.parseInt(version.slice(1), 10) >= FIRST_WITH_JOB_NOTICES;
    relay(client, upstream, { faults, received, pid, isRecent });
  }

  const server = createServer(greet);
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    port: (server.address() as AddressInfo).port,
    faults,
    received,

    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}

function refusalOf(client: Socket, user: string): string[] | undefined {
  if (!(client instanceof TLSSocket)) {
    return ["C08P01", "Mnode is running secure mode, SSL connection required"];
  }

  const name = client.getPeerCertificate().subject?.CN;
  if (!name) return ["C28000", "Mno TLS peer certificates, but required for auth"];
  if (client.authorized && name === user) return undefined;

  return ["C28000", `Mcertificate authentication failed for user "${user}"`];
}

/** A logged-in socket. As on CockroachDB, a database that does not exist is no obstacle. */
async function openUpstream(
  behind: Cluster,
  session: Record<"user" | "database" | "application", string>,
): Promise<{ upstream: Duplex; pid: number }> {
  const client = new pg.Client({
    ...behind,
    user: behind.username,
    database: session.database,
    application_name: session.application,
    options: "-c default_transaction_isolation=serializable",
    ssl: false,
  });
  client.on("error", () => undefined);

  try {
    await client.connect();
  } catch (error) {
    if ((error as pg.DatabaseError).code !== UNDEFINED_DATABASE) throw error;
    return openUpstream(behind, { ...session, database: "postgres" });
  }

  if (session.user !== "root") {
    await client.query(`SET SESSION AUTHORIZATION ${pg.escapeIdentifier(session.user)}`);
  }
  const { processID: pid } = client as unknown as { processID: number };

  return { upstream: client.connection.stream.removeAllListeners("data"), pid };
}

/** A job has the id of the process that does its work. */
function relay(
  client: Socket,
  upstream: Duplex,
  {
    faults,
    received,
    pid,
    isRecent,
  }: Pick<StandIn, "faults" | "received"> & { pid: number; isRecent: boolean },
): void {
  const session = {
    inTransaction: false,
    commitsBeforeDdl: true,
    commitsAtRelease: false,
    locksSchemas: isRecent,
  };
  let sent = "";
  let awaitsJob = false;

  onMessages(client, (type, body) => {
    if (type !== "Q") return void upstream.write(message(type, body));

    const [text = ""] = strings(body);
    received.push(text);
    awaitsJob = isRecent && !session.inTransaction && STARTS_JOB.test(text);
    if (awaitsJob) client.write(jobNotice(pid));

    sent = translate(text, session, faults);
    upstream.write(message("Q", sent));
  });

  onMessages(upstream, (type, body) => {
    if (type === "Z") session.inTransaction = body.toString() !== "I";
    client.write(
      type === "E" ? asCockroachError(strings(body), sent, awaitsJob) : message(type, body),
    );
  });

  client.on("close", () => upstream.end());
  upstream.on("close", () => client.end());
}

function jobNotice(id: number): Buffer {
  const text = `waiting for job(s) to complete: ${id}\nIf the statement is canceled, jobs will continue in the background.`;

  return message("N", "SNOTICE", "C00000", `M${text}`, "");
}

/** CockroachDB gives no position and no context. */
function asCockroachError(fields: string[], sent: string, awaitsJob: boolean): Buffer {
  if (awaitsJob && fields.includes("C57014")) {
    return errorMessage(["SERROR", "CXXUUU", "Mjob canceled by user"]);
  }

  const position = fields.find((field) => field.startsWith("P"))?.slice(1);
  const kept = fields.filter((field) => "SCMDH".includes(field.charAt(0)));
  if (position && fields.includes("C42601")) kept.push(`D${sourceDetail(sent, Number(position))}`);

  return errorMessage(kept);
}
