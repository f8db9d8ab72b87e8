import { test } from "vitest";
import { ownStandIn as startCockroach } from "../engines/cockroachdb/fixture.js";
import { createAuthority } from "../support/certificates.js";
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
