import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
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

  test("what mysqldump writes can be applied, and gives the same schema and rows", async () => {
    const [source, copy] = [await server.setUp(), await server.setUp()];
    await source.sql(`INSERT INTO marks VALUES (1), (2);
      CREATE TABLE old (id int AUTO_INCREMENT PRIMARY KEY, a char(1), b text CHARSET utf8mb4) CHARSET latin1;
      CREATE TABLE new (a char(1) CHARSET latin1, b enum('x', 'y)') COLLATE utf8mb4_bin, c text, j json);
      CREATE TRIGGER copy AFTER INSERT ON old FOR EACH ROW BEGIN INSERT INTO marks VALUES (3); END;
      CREATE VIEW few AS SELECT a FROM old; INSERT INTO old (a) VALUES ('é')`);
    const { socket } = (await sharedMysql()).primary;
    const flags = ["--no-defaults", "-uroot", "-S", socket, "--routines", "--set-gtid-purged=OFF"];
    const dump = await promisify(execFile)(join(MYSQL, "bin", "mysqldump"), [
      ...flags,
      source.target.database,
    ]);
    const schemaOf = async ({ runner, target }: typeof copy) =>
      JSON.parse((await runner.readSchema(target)).content);

    expect((await copy.apply(dump.stdout)).verdict).toBe("DONE APPLIED");
    expect(await copy.marks()).toEqual([1, 2, 3]);
    expect(await schemaOf(copy)).toEqual(await schemaOf(source));
  });

  test("after all that, the replica is running, and has the primary's histories", async () => {
    const { primary, replica } = await sharedMysql();
    await replica.catchUp();

    for (const database of server.databases) {
      expect(await historyOn(replica, database)).toEqual(await historyOn(primary, database));
    }
  });
});
