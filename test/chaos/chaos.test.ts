import { expect, test } from "vitest";
import { MARIADB } from "../support/mariadb.js";
import { cliPath } from "../support/postgres.js";
import { mariadbFixture } from "./mariadb-fixture.js";
import { postgresFixture } from "./postgres-fixture.js";
import { runChaos } from "./run-chaos.js";

const HANG_LIMIT_MS = 300_000;

test.for([["PostgreSQL", postgresFixture], ...(MARIADB ? [["MariaDB", mariadbFixture]] : [])])(
  "on %s each change is applied once and in order, and no status lies, whatever dies",
  { timeout: HANG_LIMIT_MS },
  async ([, fixture], { signal }) => {
    const size = { faults: 25, databases: 12, changes: 12 };
    const options = { ...size, seed: 1, fixture, cli: cliPath(), signal };

    const result = await runChaos(options);

    expect(result.violations).toEqual([]);
    expect(result.done).toBe(size.databases * size.changes);
    expect(result.takeovers).toBeGreaterThan(0);
  },
);
