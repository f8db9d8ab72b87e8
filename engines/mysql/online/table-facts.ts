import { createHash } from "node:crypto";
import { query, type Sender } from "../connection.js";
import { literal, NO_LIMIT } from "../sql-text.js";

export interface TableFacts {
  readonly type: string;
  readonly columns: readonly { readonly name: string; readonly isGenerated: boolean }[];
  /** It has a primary key, or a unique one without a nullable column. */
  readonly hasKey: boolean;
  readonly triggers: readonly { readonly name: string; readonly body: string }[];
  /** Their names. */
  readonly foreignKeys: readonly string[];
  /** The tables whose foreign keys refer to it. */
  readonly children: readonly string[];
  /** Of its columns and indexes. */
  readonly digest: string;
}

/** Reads `information_schema`, and gives the same whatever a script did to the session. */
export function readCatalog<Name extends string>(
  sender: Sender,
  columns: Record<Name, string>,
  source: string,
): Promise<Record<Name, string>[]> {
  const list = Object.entries(columns).map(
    ([name, column]) => `CAST(COALESCE(${column}, '') AS BINARY) AS \`${name}\``,
  );

  return query(sender, `SELECT ${list.join(", ")} FROM information_schema.${source} ${NO_LIMIT}`);
}

/** Undefined if the session's database has no such table. */
export async function readTableFacts(
  sender: Sender,
  table: string,
): Promise<TableFacts | undefined> {
  const name = literal(table);
  const own = `WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ${name}`;

  const [found] = await readCatalog(sender, { type: "TABLE_TYPE" }, `TABLES ${own}`);
  if (!found) return undefined;

  const columns = await readCatalog(
    sender,
    {
      name: "COLUMN_NAME",
      extra: "EXTRA",
      rest: "CONCAT_WS(' ', COLUMN_TYPE, IS_NULLABLE, COLLATION_NAME, COLUMN_DEFAULT)",
    },
    `COLUMNS ${own} ORDER BY ORDINAL_POSITION`,
  );
  const keyParts = await readCatalog(
    sender,
    { key: "INDEX_NAME", column: "COLUMN_NAME", repeats: "NON_UNIQUE", nullable: "NULLABLE" },
    `STATISTICS ${own} ORDER BY INDEX_NAME, SEQ_IN_INDEX`,
  );
  const foreignKeys = await readCatalog(
    sender,
    { name: "CONSTRAINT_NAME" },
    `TABLE_CONSTRAINTS ${own} AND CONSTRAINT_TYPE = 'FOREIGN KEY'`,
  );
  const triggers = await readCatalog(
    sender,
    { name: "TRIGGER_NAME", body: "ACTION_STATEMENT" },
    `TRIGGERS WHERE EVENT_OBJECT_SCHEMA = DATABASE() AND EVENT_OBJECT_TABLE = ${name}`,
  );
  const children = await readCatalog(
    sender,
    { name: "TABLE_NAME" },
    `REFERENTIAL_CONSTRAINTS WHERE UNIQUE_CONSTRAINT_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME = ${name}`,
  );

  const unfit = keyParts.filter((part) => part.repeats !== "0" || part.nullable || !part.column);

  return {
    type: found.type,
    columns: columns.map((column) => ({
      name: column.name,
      isGenerated: /\b(?:VIRTUAL|STORED) GENERATED\b/i.test(column.extra),
    })),
    hasKey: keyParts.some(({ key }) => !unfit.some((part) => part.key === key)),
    triggers,
    foreignKeys: foreignKeys.map((key) => key.name),
    children: [...new Set(children.map((child) => child.name))],
    digest: createHash("sha256")
      .update(JSON.stringify([columns, keyParts]))
      .digest("hex"),
  };
}
