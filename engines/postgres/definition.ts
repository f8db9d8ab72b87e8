import type { EngineDefinition } from "../../runner/engine.js";
import { LIBPQ_SCHEME } from "../kits/postgres-protocol/url-scheme.js";

export const definition: EngineDefinition = {
  urlSchemes: [LIBPQ_SCHEME],
  headings: { statements: "Statements", tables: "Tables" },
  checksAllSyntax: true,
  reservedDatabases: ["postgres", "template0", "template1"],
};
