import { createHash } from "node:crypto";
import { query, type Sender } from "../connection.js";
import { literal, NO_LIMIT } from "../sql-text.js";

export interface Column {
  /** In lower case, since the server ignores the case of a column's name. */
  readonly name: string;
  /** Such as `decimal(6,2) unsigned`. */
  readonly type: string;
  /** Such as `decimal`. */
  readonly baseType: string;
  /** Both are empty unless it holds text. */
  readonly characterSet: string;
  readonly collation: string;
  readonly isGenerated: boolean;
}

export interface UniqueKey {
  readonly name: string;
  /** An expression is an empty name. */
  readonly columns: readonly string[];
  /** It has neither an expression nor a nullable column, so it tells every row from the others. */
  readonly identifiesRows: boolean;
}

export interface TableFacts {
  readonly type: string;
  readonly columns: readonly Column[];
  /** The primary key comes first. */
  readonly uniqueKeys: readonly UniqueKey[];
  /** The names of its CHECK constraints. */
  readonly checks: readonly string[];
  readonly triggers: readonly { readonly name: string; readonly body: string }[];
  /** Their names. */
  readonly foreignKeys: readonly string[];
  /** The tables whose foreign keys refer to it. */
  readonly children: readonly string[];
  /** Of its columns and indexes. It is stored on targets, so every release must derive the same. */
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
  const types = await readCatalog(
    sender,
    {
      type: "COLUMN_TYPE",
      baseType: "DATA_TYPE",
      characterSet: "CHARACTER_SET_NAME",
      collation: "COLLATION_NAME",
      name: "COLUMN_NAME",
      extra: "EXTRA",
    },
    `COLUMNS ${own} ORDER BY ORDINAL_POSITION`,
  );
  const constraints = await readCatalog(
    sender,
    { name: "CONSTRAINT_NAME", type: "CONSTRAINT_TYPE" },
    `TABLE_CONSTRAINTS ${own}`,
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

  const namesOf = (type: string): string[] =>
    constraints.filter((each) => each.type === type).map((each) => each.name);

  return {
    type: found.type,
    columns: types.map(({ extra, ...column }) => ({
      ...column,
      name: column.name.toLowerCase(),
      isGenerated: /\b(?:VIRTUAL|STORED) GENERATED\b/i.test(extra),
    })),
    uniqueKeys: uniqueKeysOf(keyParts),
    checks: namesOf("CHECK"),
    triggers,
    foreignKeys: namesOf("FOREIGN KEY"),
    children: [...new Set(children.map((child) => child.name))],
    digest: createHash("sha256")
      .update(JSON.stringify([columns, keyParts]))
      .digest("hex"),
  };
}

function uniqueKeysOf(
  keyParts: readonly Record<"key" | "column" | "repeats" | "nullable", string>[],
): UniqueKey[] {
  const names = new Set(keyParts.filter(({ repeats }) => repeats === "0").map(({ key }) => key));

  return Array.from(names, (name) => {
    const parts = keyParts.filter(({ key }) => key === name);

    return {
      name,
      columns: parts.map(({ column }) => column.toLowerCase()),
      identifiesRows: parts.every(({ column, nullable }) => column && !nullable),
    };
  }).sort((a, b) => Number(b.name === "PRIMARY") - Number(a.name === "PRIMARY"));
}
