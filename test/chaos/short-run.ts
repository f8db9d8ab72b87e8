import { expect, test } from "vitest";
import { cliPath } from "../support/postgres.js";
import type { ChaosFixture } from "./fixture.js";
import { runChaos } from "./run-chaos.js";

const HANG_LIMIT_MS = 300_000;

/** A chaos run that is short enough for `npm test`. */
export function testChaos(title: string, fixture: ChaosFixture, isInstalled: unknown): void {
  test.runIf(isInstalled)(
    `on ${title} each change is applied once and in order, and no status lies, whatever dies`,
    { timeout: HANG_LIMIT_MS },
    async ({ signal }) => {
      const size = { faults: 25, databases: 12, changes: 12 };

      const result = await runChaos({ ...size, seed: 1, fixture, cli: cliPath(), signal });

      expect(result.violations).toEqual([]);
      expect(result.done).toBe(size.databases * size.changes);
      expect(result.takeovers).toBeGreaterThan(0);
    },
  );
}
