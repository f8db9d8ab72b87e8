import { expect, test } from "vitest";
import { cliPath } from "../support/postgres.js";
import { postgresFixture } from "./postgres-fixture.js";
import { runChaos } from "./run-chaos.js";

const HANG_LIMIT_MS = 300_000;

test(
  "each change is applied once and in order, and no status lies, whatever dies",
  async ({ signal }) => {
    const size = { faults: 25, databases: 12, changes: 12 };
    const options = { ...size, seed: 1, fixture: postgresFixture, cli: cliPath(), signal };

    const result = await runChaos(options);

    expect(result.violations).toEqual([]);
    expect(result.done).toBe(size.databases * size.changes);
    expect(result.takeovers).toBeGreaterThan(0);
  },
  HANG_LIMIT_MS,
);
