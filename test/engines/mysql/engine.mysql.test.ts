import { describe, expect, test } from "vitest";
import { MYSQL, sharedMysql } from "../../support/mysql.js";
import { testConformance } from "./conformance.js";
import { testConnections } from "./connections.js";
import { testDialects } from "./dialects.js";
import { testDrift } from "./drift.js";
import { testExport } from "./export.js";
import { historyOn, useMysql } from "./fixture.js";
import { testMixedEngines, testScripts } from "./scripts.js";
import { testTlsOn } from "./tls.js";

describe.runIf(MYSQL)("on MySQL", () => {
  const server = useMysql();

  testConformance(server);
  describe("scripts", () => testScripts(server));
  describe("dialects", () => testDialects(server));
  describe("drift", () => testDrift(server));
  describe("exports", () => testExport(server));
  describe("connections", () => testConnections(server));
  describe("without GTIDs", () =>
    testMixedEngines(useMysql(["--gtid-mode=OFF", "--enforce-gtid-consistency=OFF"])));
  describe("TLS", () => testTlsOn(useMysql));

  test("after all that, the replica is running, and has the primary's histories", async () => {
    const { primary, replica } = await sharedMysql();
    await replica.catchUp();

    for (const database of server.databases) {
      expect(await historyOn(replica, database)).toEqual(await historyOn(primary, database));
    }
  });
});
