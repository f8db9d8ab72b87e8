import { defineConfig } from "vitest/config";

/** The tests beside the source, and those of the API. */
const QUICK = ["!(test)/**/*.test.ts", "test/{api,checks,formats,server}/*.test.ts"];

export default defineConfig(({ mode }) => ({
  test: {
    include: mode === "quick" ? QUICK : ["**/*.test.ts"],
    exclude: ["**/node_modules/**", ".build/**", "dist/**"],
    globalSetup: ["test/support/global-setup.ts"],
    // These only stop a hang. No test judges speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 25 } },
    maxWorkers: 3,
    // A worker loads the source once for all its files, so a test must undo what it replaces.
    isolate: false,
    restoreMocks: true,
    unstubEnvs: true,
    unstubGlobals: true,
  },
}));
