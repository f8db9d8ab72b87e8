import { randomBytes } from "node:crypto";
import { create, type MessageInitShape } from "@bufbuild/protobuf";
import type { Document, MongoClient } from "mongodb";
import { onTestFinished } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Timing } from "../../../runner/engine.js";
import type { Source } from "../../../runner/target.js";
import { createAuthority } from "../../support/certificates.js";
import {
  createAccount,
  type MongoServer,
  type ReplicaSet,
  startReplicaSet,
} from "../../support/mongodb.js";
import { installedServer } from "../../support/real-servers.js";
import { createHarness, type EngineFixture } from "../harness.js";
import { startShardedCluster } from "./sharded-cluster.js";

export const MONGODB = installedServer("mongodb");

/** With `ROLLWRIGHT_TEST_MONGODB_SHARDED=1`, what runs on the replica set runs through `mongos`. */
export const IS_SHARDED = process.env.ROLLWRIGHT_TEST_MONGODB_SHARDED === "1";

export const SHEETS = {
  mark: (value: number) => `{"insert": "marks", "documents": [{"value": ${value}}]}`,
  bareMark: (value: number) => `{"insert": "marks", "documents": [{"value": ${value}, "bare": 1}]}`,
  waitAtGate: '{"update": "gate", "updates": [{"q": {"_id": 1}, "u": {"$inc": {"passed": 1}}}]}',
  // Its error comes inside an `ok: 1`.
  failing: { statement: '{"insert": "taken", "documents": [{"_id": 1}]}', says: "duplicate key" },
  stepwiseDirective: "// Each command is a step.",
  wire: { commit: /APPLIED/, inFlight: /in_flight_line/, bare: /bare\0/ },
} satisfies Omit<EngineFixture, "createDatabase">;

export const authority = await createAuthority();
/** A name for SRV records to give. */
export const MEMBER_NAME = "one.db.example.test";

export async function serverTls(
  mode: "allowTLS" | "requireTLS",
  names = ["127.0.0.1", MEMBER_NAME],
) {
  return { mode, ca: authority.cert, ...(await authority.issue("mongod", { names })) };
}

let replicaSet: Promise<ReplicaSet> | undefined;
let shardedCluster: Promise<MongoServer> | undefined;

export function sharedSet(): Promise<ReplicaSet> {
  replicaSet ??= serverTls("allowTLS").then((tls) => startReplicaSet(`${MONGODB}`, { tls }));
  return replicaSet;
}

function sharedRouter(): Promise<MongoServer> {
  shardedCluster ??= serverTls("allowTLS").then((tls) => startShardedCluster(`${MONGODB}`, tls));
  return shardedCluster;
}

export type SourceValues = MessageInitShape<typeof DataSourceSchema>;

export function sourceOf({ port }: Pick<MongoServer, "port">, values: SourceValues = {}): Source {
  const dataSource = { host: "127.0.0.1", port, ...values } as SourceValues;

  return { engine: Engine.MONGODB, dataSource: create(DataSourceSchema, dataSource) };
}

export function uniqueName(): string {
  return `rollwright_test_${randomBytes(6).toString("hex")}`;
}

export interface DatabaseOptions {
  readonly isSharded?: boolean;
  /** On the database, besides `readWrite`. */
  readonly roles?: readonly string[];
  /** On a sharded cluster, leaves out `inprog` and `killop`. */
  readonly isBlind?: boolean;
}

/** A database that lasts for the calling test, and an account with the documented privileges. */
export async function createDatabase(options: DatabaseOptions = {}) {
  const { isSharded = IS_SHARDED, roles = [], isBlind } = options;
  const server = isSharded ? await sharedRouter() : await (await sharedSet()).primary();
  const { admin } = isSharded ? server : await sharedSet();
  const name = uniqueName();
  const more = roles.map((role) => ({ role, db: name }));

  if (isSharded && !isBlind) {
    const privileges = [{ resource: { cluster: true }, actions: ["inprog", "killop"] }];
    await admin.db("admin").command({ createRole: name, privileges, roles: [] });
    more.push({ role: name, db: "admin" });
  }

  const account = await createAccount(admin, name, [name], more);
  return { ...(await fillDatabase(admin, sourceOf(server, account), name)), server, account };
}

export async function setUp(options?: DatabaseOptions, timing?: Partial<Timing>) {
  const database = await createDatabase(options);

  return { ...database, ...createHarness(database.target, timing) };
}

/** Gives a database what the conformance suite needs, and drops it when the calling test ends. */
export async function fillDatabase(admin: MongoClient, source: Source, database: string) {
  const db = admin.db(database);
  const writeConcern = { w: "majority" };

  onTestFinished(async () => void (await db.dropDatabase()));
  for (const insert of ["taken", "gate"]) {
    await db.command({ insert, documents: [{ _id: 1 }], writeConcern });
  }

  /** A write of the gate's document waits for this transaction. */
  async function closeGate() {
    const session = admin.startSession();
    const open = () => session.endSession();
    onTestFinished(open);

    session.startTransaction();
    await db.collection("gate").updateOne({}, { $set: { closed: 1 } }, { session });
    return open;
  }

  /** Rollwright's requests on a collection that are under way. */
  function running(collection: string) {
    const ours = { ns: `${database}.${collection}`, "command.comment.session": { $exists: true } };
    const pipeline = [{ $currentOp: { allUsers: true } }, { $match: ours }];

    return admin.db("admin").aggregate(pipeline).toArray();
  }

  return {
    target: { ...source, database },
    db,
    running,
    waitingAtGate: async () => (await running("gate")).length,
    closeGate,

    async marks(): Promise<number[]> {
      const marks = await db.collection("marks").find().sort("value").toArray();
      return marks.map(({ value }) => value);
    },
  };
}

/** Turns on one of the server's fail points, until the result is called or the test ends. */
export async function failPoint(
  { admin }: MongoServer,
  configureFailPoint: string,
  data: Document = {},
  mode: Document | string = "alwaysOn",
) {
  const set = (values: Document) => admin.db("admin").command({ configureFailPoint, ...values });
  const turnOff = async () => void (await set({ mode: "off" }));

  onTestFinished(turnOff);
  await set({ mode, data });
  return turnOff;
}
