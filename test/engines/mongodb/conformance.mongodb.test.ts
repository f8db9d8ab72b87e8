import { MongoClient } from "mongodb";
import { afterAll, describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { testCommandsUnderWay } from "../conformance/commands.js";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTls } from "../conformance/tls.js";
import { realServer } from "../real-server.js";
import { authority, createDatabase, fillDatabase, MONGODB, SHEETS, uniqueName } from "./fixture.js";

const given = realServer(Engine.MONGODB);
if (given?.dataSource.srv || given?.dataSource.replicaSet) {
  throw new Error("Name the primary alone: the tests reach it through a proxy");
}

const admin = given && new MongoClient(`${process.env.ROLLWRIGHT_TEST_MONGODB_URL}`);
afterAll(() => admin?.close());

const local = { ...SHEETS, createDatabase: () => createDatabase() };
const fixture =
  given && admin
    ? { ...SHEETS, createDatabase: () => fillDatabase(admin, given, uniqueName()) }
    : local;

describe.runIf(given || MONGODB)("the history", () => testHistory(fixture));
describe.runIf(given || MONGODB)("races", () => testRaces(fixture));
describe.runIf(given ? !given.dataSource.useSsl : MONGODB)("cuts", () => testCuts(fixture));
describe.runIf(MONGODB)("commands under way", () => testCommandsUnderWay(local));

describe.runIf(MONGODB)("TLS", () =>
  testTls({ ...SHEETS, createDatabase: async () => ({ ...(await createDatabase()), authority }) }),
);
