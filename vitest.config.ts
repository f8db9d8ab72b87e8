import { defineConfig } from "vitest/config";

/** The tests beside the source, and those of the API. */
const QUICK = ["!(test)/**/*.test.ts", "test/{api,checks,formats,server}/*.test.ts"];

/** These take much memory, so each one's tests run by themselves, after all the others. */
const HEAVY_SERVERS = ["mysql", "mongodb", "opensearch"];

const SHARED = {
  exclude: ["**/node_modules/**", ".build/**", "dist/**"],
  // These only stop a hang. No test judges speed.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000, interval: 25 } },
  // A worker loads the source once for all its files, so a test must undo what it replaces.
  isolate: false,
  restoreMocks: true,
  unstubEnvs: true,
  unstubGlobals: true,
};

export default defineConfig(({ mode }) => {
  const main = {
    ...SHARED,
    name: "main",
    include: mode === "quick" ? QUICK : ["**/*.test.ts"],
    exclude: [...SHARED.exclude, ...HEAVY_SERVERS.map((name) => `**/*.${name}.test.ts`)],
  };
  const heavy = HEAVY_SERVERS.map((name, index) => ({
    ...SHARED,
    name,
    include: [`**/*.${name}.test.ts`],
    // One worker, so that all the files share the server that the first of them starts.
    maxWorkers: 1,
    sequence: { groupOrder: index + 1 },
  }));

  return {
    test: {
      globalSetup: ["test/support/global-setup.ts"],
      maxWorkers: 3,
      projects: (mode === "quick" ? [main] : [main, ...heavy]).map((test) => ({ test })),
    },
  };
});
