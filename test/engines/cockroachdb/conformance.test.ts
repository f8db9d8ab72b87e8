import { describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { createAuthority } from "../../support/certificates.js";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTls } from "../conformance/tls.js";
import { testTransactionsUnderWay } from "../conformance/transactions.js";
import { withSource } from "../harness.js";
import { realServer } from "../real-server.js";
import { fixtureOn, ownStandIn, sourceOf } from "./fixture.js";

const real = realServer(Engine.COCKROACHDB);
const standIn = fixtureOn(async () => sourceOf(await ownStandIn()));
const cockroach = real ? fixtureOn(async () => real) : standIn;

describe("the history on CockroachDB", () => testHistory(cockroach));
describe("races on CockroachDB", () => testRaces(cockroach));
describe("cuts on CockroachDB", () => testCuts(real?.dataSource.useSsl ? standIn : cockroach));
describe("statements under way on CockroachDB", () => testTransactionsUnderWay(cockroach));

describe("TLS to CockroachDB", () =>
  testTls({
    ...standIn,

    async createDatabase() {
      const authority = await createAuthority();
      const { port } = await ownStandIn({ authority });
      const { target, marks } = await standIn.createDatabase();

      return { target: withSource(target, { port }), marks, authority };
    },
  }));
