import { afterAll, describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { createAuthority } from "../../support/certificates.js";
import { testCommandsUnderWay } from "../conformance/commands.js";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTls } from "../conformance/tls.js";
import { withSource } from "../harness.js";
import { realServer } from "../real-server.js";
import { createDatabase, SHEETS, sourceOf, standInForTest } from "./fixture.js";
import { startStandIn } from "./stand-in.js";

const real = realServer(Engine.MONGODB);
const standIn = await startStandIn();
afterAll(() => standIn.close());

const onStandIn = { ...SHEETS, createDatabase: () => createDatabase(sourceOf(standIn), standIn) };
const fixture = real ? { ...SHEETS, createDatabase: () => createDatabase(real) } : onStandIn;

if (real?.dataSource.srv || real?.dataSource.replicaSet) {
  throw new Error("Name the primary alone: the tests reach it through a proxy");
}

describe("the history", () => testHistory(fixture));
describe("races", () => testRaces(fixture));
describe("cuts", () => testCuts(real?.dataSource.useSsl ? onStandIn : fixture));
describe("commands under way", () => testCommandsUnderWay(onStandIn));

describe("TLS", () =>
  testTls({
    ...SHEETS,

    async createDatabase() {
      const authority = await createAuthority();
      const secured = await standInForTest({ authority });
      const { cert: sslCert, key: sslKey } = await authority.issue("fixture");
      const tls = { useSsl: true, sslCa: authority.cert, sslCert, sslKey };
      const { target, marks } = await createDatabase(sourceOf(secured, tls));

      return { authority, marks, target: withSource(target, sourceOf(secured).dataSource) };
    },
  }));
