import { type SQL, sql } from "drizzle-orm";
import { customType, timestamp } from "drizzle-orm/pg-core";

export const bytea = customType<{ data: Buffer }>({ dataType: () => "bytea" });

/** Drizzle infers a table's row type from its column builders, so this return type is inferred. */
export const time = (name: string) => timestamp(name, { withTimezone: true });

/** `column in (…)` with literals: a bound value would put `$1` into an index or a CHECK. */
export function oneOf(column: string, values: readonly string[]): SQL {
  return sql.raw(`${column} in (${values.map((value) => `'${value}'`).join(", ")})`);
}
