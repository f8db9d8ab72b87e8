import { CREATION_TIMEOUT_MS, CreationRefused, type NewDatabase } from "../../runner/engine.js";
import type { Source } from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { cockroachDatabases } from "../postgres/cockroach.js";
import { query } from "../postgres/connection.js";
import { ALREADY_EXISTS, statementFor } from "../postgres/create-database.js";
import { QueryError } from "../postgres/describe-error.js";
import { onCluster } from "./connect.js";
import { rulesOutEffects } from "./error-codes.js";

export function createDatabase(
  source: Source,
  wanted: NewDatabase,
  settings: ConnectSettings,
): Promise<boolean> {
  return onCluster(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, async (connection) => {
    const existing = await cockroachDatabases(connection, wanted.database);
    if (existing.some(({ name }) => name === wanted.database)) return false;
    if (!wanted.mayProceed()) throw new CreationRefused("stopped before it was created");

    return query(connection, statementFor(wanted)).then(() => true, judgeFailure);
  });
}

function judgeFailure(error: Error): false {
  if (!(error instanceof QueryError)) throw error;
  if (ALREADY_EXISTS.includes(error.code ?? "")) return false;

  throw rulesOutEffects(error) ? new CreationRefused(error.message) : error;
}
