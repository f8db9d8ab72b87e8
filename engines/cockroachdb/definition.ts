import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { EngineDefinition } from "../../runner/engine.js";
import { LIBPQ_SCHEME } from "../kits/postgres-protocol/url-scheme.js";

export const definition: EngineDefinition = {
  urlSchemes: [
    {
      ...LIBPQ_SCHEME,
      names: ["cockroachdb", "cockroach", "crdb-postgres"],
      engine: Engine.COCKROACHDB,
    },
  ],
  headings: { statements: "Statements", tables: "Tables" },
};
