import { expect, test } from "vitest";
import { EngineSchema } from "../../client/index.js";
import { engineFacts, offersMutualTls } from "./engines.js";

test("every engine of the contract is in the table", () => {
  for (const { name } of EngineSchema.values.slice(1)) {
    expect(engineFacts(name).defaultPort, name).toBeGreaterThan(0);
  }
});

test("SQL Server offers mutual TLS only where an identity is already saved", () => {
  expect(offersMutualTls("POSTGRES", {})).toBe(true);
  expect(offersMutualTls("MSSQL", {})).toBe(false);
  expect(offersMutualTls("MSSQL", { useSsl: true, hasSslCa: true })).toBe(false);
  expect(offersMutualTls("MSSQL", { useSsl: true, hasSslCertPath: true })).toBe(true);
});
