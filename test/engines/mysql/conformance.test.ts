import { describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { MARIADB } from "../../support/mariadb.js";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTransactionsUnderWay } from "../conformance/transactions.js";
import { realServer } from "../real-server.js";
import { useMariadb } from "./fixture.js";

const real = realServer(Engine.MYSQL) ?? realServer(Engine.MARIADB);

describe.runIf(real ?? MARIADB)(`on ${real ? "the given server" : "MariaDB"}`, () => {
  const { fixture } = useMariadb([], real);

  describe("the history", () => testHistory(fixture));
  describe("races", () => testRaces(fixture));
  // These read the messages as they pass, which TLS would hide.
  describe.runIf(!real?.dataSource.useSsl)("cuts", () => testCuts(fixture));
  describe("statements under way", () => testTransactionsUnderWay(fixture));
});
