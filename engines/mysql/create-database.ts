import { CREATION_TIMEOUT_MS, CreationRefused, type NewDatabase } from "../../runner/engine.js";
import type { Source } from "../../runner/target.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { query } from "./connection.js";
import { onServer } from "./inspect.js";
import { identifier, literal } from "./quoting.js";
import { isOneOf, QueryError } from "./server-error.js";

export async function createDatabase(
  source: Source,
  wanted: NewDatabase,
  settings: ConnectSettings,
): Promise<boolean> {
  const { database, characterSet, collation } = wanted;
  if (wanted.owner) throw new CreationRefused("a MySQL database has no owner; leave it unset");

  const statement = [
    `CREATE DATABASE ${identifier(database)}`,
    characterSet && `CHARACTER SET ${identifier(characterSet)}`,
    collation && `COLLATE ${identifier(collation)}`,
  ];

  return await onServer(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, async (connection) => {
    const found = await query(
      connection,
      `SELECT 1 FROM information_schema.schemata
       WHERE CAST(CONVERT(schema_name USING utf8mb4) AS BINARY) = CAST(${literal(database)} AS BINARY)`,
    );
    if (found.length > 0) return false;
    if (!wanted.mayProceed()) throw new CreationRefused("stopped before it was created");

    try {
      await query(connection, statement.filter(Boolean).join(" "));
      return true;
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      if (isOneOf(error.refusal, "databaseExists")) return false;
      throw new CreationRefused(error.message);
    }
  });
}
