import { writeFile } from "node:fs/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { withSource } from "../engines/harness.js";
import { type Authority, createAuthority, writeFiles } from "../support/certificates.js";
import { mysqlQuery } from "../support/mariadb.js";
import { MYSQL, type Mysql, startMysql } from "../support/mysql.js";
import { PASSWORD } from "./fixture.js";
import { GH_OST, PT_OSC, setUpMysql } from "./real-tools.js";

const ADD = "ALTER TABLE t ADD c int";

describe.runIf(MYSQL)("over mutual TLS, with only the documented privileges", () => {
  let authority: Authority;
  let server: Mysql;

  beforeAll(async () => {
    [authority, server] = await Promise.all([createAuthority(), startMysql()]);
  });
  afterAll(() => server.stop());

  async function setUp(tool: typeof PT_OSC) {
    const context = await setUpMysql(tool, {}, server);
    const { database, sql } = context;
    const own = await writeFiles({
      ca: authority.cert,
      ...(await authority.issue("mysql", { names: ["127.0.0.1"] })),
    });
    await mysqlQuery(
      server,
      undefined,
      `SET GLOBAL ssl_ca = '${own.ca}', GLOBAL ssl_cert = '${own.cert}', GLOBAL ssl_key = '${own.key}';
       ALTER INSTANCE RELOAD TLS`,
    );

    const more =
      tool === GH_OST
        ? `GRANT REPLICATION CLIENT, REPLICATION SLAVE ON *.* TO ${database};
           GRANT SELECT ON performance_schema.* TO ${database}`
        : "SET GLOBAL log_bin_trust_function_creators = ON";
    await sql(`CREATE USER ${database} IDENTIFIED BY '${PASSWORD.replace(/[\\']/g, "\\$&")}' REQUIRE X509;
      GRANT ALL ON ${database}.* TO ${database}; ${more};
      CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)`);

    const { cert, key } = await authority.issue("migrator");
    const { ca } = await writeFiles({ ca: authority.cert });
    const account = { username: database, password: PASSWORD, sslCert: cert, sslKey: key };
    const target = withSource(context.target, { ...account, useSsl: true, sslCaPath: ca });

    return { ...context, target, ca };
  }

  for (const tool of [PT_OSC, GH_OST]) {
    test.runIf(tool.isPresent)(`${tool.name} alters a table`, async () => {
      const { apply, target, sql, logged } = await setUp(tool);

      expect(await apply(ADD, { target })).toMatchObject({ verdict: "DONE APPLIED" });
      expect(await sql("SELECT * FROM t")).toEqual([{ id: 1, c: null }]);
      expect(logged()).not.toContain(PASSWORD.trim());
    });

    test.runIf(tool.isPresent)(`${tool.name} itself refuses a wrong CA`, async () => {
      const { apply, target, ca } = await setUp(tool);
      const other = await createAuthority("Another CA");

      // Our own session is open by the time that it asks who owns the run.
      const confirmOwnership = () => writeFile(ca, other.cert).then(() => true);

      expect(await apply(ADD, { target, confirmOwnership })).toMatchObject({
        verdict: "FAILED NOTHING_APPLIED",
        detail: expect.stringMatching(`${tool.name} failed.*certificate`),
      });
    });
  }
});
