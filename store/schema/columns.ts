import { type SQL, sql } from "drizzle-orm";
import { customType, text, timestamp } from "drizzle-orm/pg-core";

export const bytea = customType<{ data: Buffer }>({ dataType: () => "bytea" });

/** Drizzle infers a table's row type from its column builders, so this return type is inferred. */
export const time = (name: string) => timestamp(name, { withTimezone: true });

/** `column in (…)` with literals: a bound value would put `$1` into an index or a CHECK. */
export function oneOf(column: string, values: readonly string[]): SQL {
  return sql.raw(`${column} in (${values.map((value) => `'${value}'`).join(", ")})`);
}

/** Names of features of the contract, as formats/features.ts defines them. Format 1 had none. */
export const features = (name: string) => text(name).array().notNull().default([]);
