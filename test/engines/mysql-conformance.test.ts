import { describe } from "vitest";
import { MARIADB } from "../support/mariadb.js";
import { testFaults } from "./fault-conformance.js";
import { testHistory } from "./history-conformance.js";
import { useMariadb } from "./mysql-fixture.js";

describe.runIf(MARIADB)("on MariaDB", () => {
  const { fixture } = useMariadb();

  describe("the history", () => testHistory(fixture));
  describe("faults", () => testFaults(fixture));
});
