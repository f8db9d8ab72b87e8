import { expect, test } from "vitest";
import { ownStandIn as startCockroach } from "../engines/cockroachdb/fixture.js";
import { SHEETS, standInForTest as startMongo } from "../engines/mongodb/fixture.js";
import { ACCOUNT } from "../engines/mongodb/stand-in.js";
import { createAuthority } from "../support/certificates.js";
import { folderWith } from "../support/cli.js";
import { createDatabase, query } from "../support/postgres.js";
import { travel } from "./journey.js";

const tlsOf = ({ ca, cert, key }) => `sslrootcert=${ca}&sslcert=${cert}&sslkey=${key}`;

test("CockroachDB is found behind a postgres:// URL, and migrated over mutual TLS", async () => {
  const authority = await createAuthority();
  const { port } = await startCockroach({ authority });
  const database = await createDatabase();
  await query(database, "CREATE TABLE marks (value int)");

  await travel({
    engine: "cockroachdb",
    authority,
    user: "root",
    urlOf: (files) => `postgres://root@127.0.0.1:${port}?sslmode=verify-full&${tlsOf(files)}`,
    database,
    extension: ".sql",
    create: (name) => `CREATE TABLE ${name} (id int PRIMARY KEY);`,
    mark: (value) => `INSERT INTO marks VALUES (${value});`,
    failing: "SELECT 1 / 0;",
    malformed: "SELECT 'never closed;",
    stepwise: "-- rollwright:no-transaction",
    marks: async () =>
      (await query(database, "SELECT value FROM marks ORDER BY 1")).map(({ value }) => value),
    changeBehindItsBack: () => query(database, "CREATE TABLE intruder (id int)"),
  });
});

test("MongoDB is added by its own kind of URL, and migrated over mutual TLS", async () => {
  const authority = await createAuthority();
  const { port, data } = await startMongo({ authority, databases: ["shop"] });
  const userinfo = `${ACCOUNT.user}:${encodeURIComponent(ACCOUNT.password)}`;
  const options = "authSource=admin&retryWrites=true&w=majority&tls=true";

  const run = await travel({
    engine: "mongodb",
    authority,
    user: ACCOUNT.user,
    urlOf: ({ ca, both }) =>
      `mongodb://${userinfo}@127.0.0.1:${port}/shop?${options}&tlsCAFile=${ca}&tlsCertificateKeyFile=${both}`,
    database: "shop",
    extension: ".json",
    create: (name) => `[{"insert": "${name}", "documents": [{"_id": 1}]}]`,
    mark: SHEETS.mark,
    failing: '{"insert": "notes", "documents": [{"_id": 1}]}',
    malformed: '{"insert": "marks" "documents": []}',
    marks: async () => data.ensure("shop.marks").documents.map(({ value }) => value),
    changeBehindItsBack: async () => data.ensure("shop.intruder"),
  });

  const folder = folderWith({ "0003_old.json": SHEETS.mark(4), "package.json": "{}" });
  expect((await run("baseline", folder, "--version=0003", "--target=db/shop")).code).toBe(0);
  expect((await run("apply", folder, "--target=db/shop")).stdout).toContain("Nothing changed");
});
