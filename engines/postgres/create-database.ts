import pg from "pg";
import { CREATION_TIMEOUT_MS, CreationRefused, type NewDatabase } from "../../runner/engine.js";
import type { Source } from "../../runner/target.js";
import type { ConnectSettings } from "../connecting.js";
import { query } from "./connection.js";
import { QueryError } from "./describe-error.js";
import { onServer } from "./inspect.js";

/** The server would cut a longer name short, and create another database than was asked for. */
const MAX_NAME_BYTES = 63;

/** The second is what the loser of two concurrent creations gets. */
export const ALREADY_EXISTS = ["42P04", "23505"];

export async function createDatabase(
  source: Source,
  wanted: NewDatabase,
  settings: ConnectSettings,
): Promise<boolean> {
  if (Buffer.byteLength(wanted.database) > MAX_NAME_BYTES) {
    throw new CreationRefused(`PostgreSQL allows a name of at most ${MAX_NAME_BYTES} bytes`);
  }

  return await onServer(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, async (connection) => {
    const name = pg.escapeLiteral(wanted.database);
    const found = await query(
      connection,
      `SELECT FROM pg_catalog.pg_database WHERE datname = ${name}`,
    );
    if (found.length > 0) return false;
    if (!wanted.mayProceed()) throw new CreationRefused("stopped before it was created");

    try {
      await query(connection, statementFor(wanted));
      return true;
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      if (ALREADY_EXISTS.includes(error.code ?? "")) return false;
      throw new CreationRefused(error.message);
    }
  });
}

/** CockroachDB takes the clauses only in this order. */
export function statementFor({ database, owner, characterSet, collation }: NewDatabase): string {
  const clauses = [
    `CREATE DATABASE ${pg.escapeIdentifier(database)}`,
    // Only template0 can be copied into another encoding or locale.
    (characterSet || collation) && "TEMPLATE template0",
    characterSet && `ENCODING ${pg.escapeLiteral(characterSet)}`,
    collation &&
      `LC_COLLATE ${pg.escapeLiteral(collation)} LC_CTYPE ${pg.escapeLiteral(collation)}`,
    owner && `OWNER ${pg.escapeIdentifier(owner)}`,
  ];
  return clauses.filter(Boolean).join(" ");
}
