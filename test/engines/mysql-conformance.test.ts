import { describe } from "vitest";
import { MARIADB } from "../support/mariadb.js";
import { testCuts, testRaces } from "./fault-conformance.js";
import { testHistory } from "./history-conformance.js";
import { useMariadb } from "./mysql-fixture.js";
import { testTransactionsUnderWay } from "./transaction-conformance.js";

describe.runIf(MARIADB)("on MariaDB", () => {
  const { fixture } = useMariadb();

  describe("the history", () => testHistory(fixture));
  describe("races", () => testRaces(fixture));
  describe("cuts", () => testCuts(fixture));
  describe("statements under way", () => testTransactionsUnderWay(fixture));
});
