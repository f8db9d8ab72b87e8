import { expect, test } from "vitest";
import { Engine } from "../../client/index.js";
import { offersMutualTls } from "./engines.js";

test("SQL Server offers mutual TLS only where an identity is already saved", () => {
  expect(offersMutualTls(Engine.POSTGRES, {})).toBe(true);
  expect(offersMutualTls(Engine.MSSQL, {})).toBe(false);
  expect(offersMutualTls(Engine.MSSQL, { useSsl: true, hasSslCa: true })).toBe(false);
  expect(offersMutualTls(Engine.MSSQL, { useSsl: true, hasSslCertPath: true })).toBe(true);
});
