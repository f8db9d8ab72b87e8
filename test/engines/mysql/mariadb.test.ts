import { describe } from "vitest";
import { MARIADB } from "../../support/mariadb.js";
import { testConnections } from "./connections.js";
import { testDialects } from "./dialects.js";
import { testDrift } from "./drift.js";
import { testExport } from "./export.js";
import { useMariadb } from "./fixture.js";
import { testMixedEngines, testScripts } from "./scripts.js";
import { testTlsOn } from "./tls.js";

describe.runIf(MARIADB)("on MariaDB", () => {
  const server = useMariadb();

  describe("scripts", () => testScripts(server));
  describe("mixed storage engines", () => testMixedEngines(server));
  describe("dialects", () => testDialects(server));
  describe("drift", () => testDrift(server));
  describe("exports", () => testExport(server));

  // By default MariaDB does not say who has a table's lock.
  const instruments = "--performance-schema-instrument=wait/lock/metadata/sql/mdl=ON";
  describe("connections", () => testConnections(useMariadb(["--performance-schema", instruments])));
  describe("TLS", () => testTlsOn(useMariadb));
});
