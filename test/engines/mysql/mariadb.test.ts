import { describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { MARIADB } from "../../support/mariadb.js";
import { realServer } from "../real-server.js";
import { testConformance } from "./conformance.js";
import { testConnections } from "./connections.js";
import { testDialects } from "./dialects.js";
import { testDrift } from "./drift.js";
import { testExport } from "./export.js";
import { useMariadb } from "./fixture.js";
import { testMixedEngines, testScripts } from "./scripts.js";
import { testTlsOn } from "./tls.js";

const real = realServer(Engine.MYSQL) ?? realServer(Engine.MARIADB);

describe.runIf(real)("on the given server", () => {
  testConformance(useMariadb([], real), { usesTls: real?.dataSource.useSsl });
});

describe.runIf(MARIADB)("on MariaDB", () => {
  const server = useMariadb();

  testConformance(server);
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
