// Tables are read with SHOW CREATE TABLE, the one place where both servers say all about them.

import type { SchemaObject } from "../../runner/schema/snapshot.js";
import { QueryError } from "../kits/query-error.js";
import { query, type Row, type Sender } from "./connection.js";
import { describeError, isOneOf } from "./server-error.js";
import { identifier, shortIdentifier } from "./sql-text.js";

/** The message stays far below any `max_allowed_packet`. */
const TABLES_PER_MESSAGE = 200;

const STRING = String.raw`'(?:[^'\\]|\\.)*'`;
const NAME = "`(?:[^`]|``)*`";
const STRUCTURE = new RegExp(`${STRING}|${NAME}|[(),]`, "gs");
const NAMED_PART = new RegExp(`^([A-Z ]*)(${NAME}) ?(.*)$`, "s");
const COUNTER = / AUTO_INCREMENT=\d+/;
/** A column's type, and what follows it about its text. */
const COLUMN_COLLATION = new RegExp(
  String.raw`^(\w+(?:\((?:${STRING}|[^')])*\))?)(?: CHARACTER SET \w+)?(?: COLLATE \w+)?`,
  "s",
);

/** By the name of their column, as `table.column`. */
type Collations = ReadonlyMap<string, string>;

/** Each table with its columns, indexes and constraints. One that has gone meanwhile is left out. */
export async function showTables(
  sender: Sender,
  names: readonly string[],
  collations: Collations,
): Promise<SchemaObject[]> {
  const objects: SchemaObject[] = [];

  for (let next = 0; next < names.length; ) {
    const batch = names.slice(next, next + TABLES_PER_MESSAGE);
    const sql = batch.map((name) => `SHOW CREATE TABLE ${identifier(name)}`).join(";");
    const rows: Row[] = [];
    const { error } = await sender.send({ text: Buffer.from(sql), onRow: (row) => rows.push(row) });

    const texts = rows.map((row) => row["Create Table"] ?? "");
    const hidden = batch.filter((_, index) => texts[index]?.startsWith("CREATE TEMPORARY"));
    if (hidden.length > 0) {
      // The script's temporary tables stand in front of the real ones, and are no longer needed.
      await query(sender, `DROP TEMPORARY TABLE ${hidden.map(identifier).join(", ")}`);
      continue;
    }

    for (const text of texts) objects.push(...describeTable(names[next++] ?? "", text, collations));
    if (!error) continue;

    const name = shortIdentifier(names[next++] ?? "");
    if (isOneOf(error, "tableDenied")) {
      objects.push({ kind: "table", name, definition: "", isIncomplete: true });
    } else if (!isOneOf(error, "unknownTable")) {
      throw new QueryError(describeError(error), error);
    }
  }

  return objects;
}

function describeTable(table: string, text: string, collations: Collations): SchemaObject[] {
  const { parts, options } = divide(text);
  const owner = shortIdentifier(table);
  const objects = [{ kind: "table", name: owner, definition: options.replace(COUNTER, "").trim() }];

  for (const part of parts) {
    const { kind, name: own, definition } = describePart(part);
    const name = `${owner}.${shortIdentifier(own)}`;
    const collation = kind === "column" && collations.get(name);

    // MySQL prints a column's collation or not, depending on how the table was last created.
    objects.push({
      kind,
      name,
      definition: collation
        ? definition.replace(COLUMN_COLLATION, `$1 COLLATE ${collation}`)
        : definition,
    });
  }
  return objects;
}

function describePart(part: string): SchemaObject {
  if (part.startsWith("PRIMARY KEY")) return { kind: "index", name: "PRIMARY", definition: part };

  // Such as MariaDB's PERIOD FOR SYSTEM_TIME.
  const [, words, quoted, rest = ""] = NAMED_PART.exec(part) ?? [];
  if (quoted === undefined) {
    return { kind: "constraint", name: part.split(" (")[0] ?? "", definition: part };
  }

  const name = quoted.slice(1, -1).replaceAll("``", "`");
  if (words === "CONSTRAINT ") return { kind: "constraint", name, definition: rest };
  if (words) {
    const kind = words.endsWith("KEY ") ? "index" : "constraint";
    return { kind, name, definition: words + rest };
  }

  return { kind: "column", name, definition: rest };
}

/** The items of the first list in parentheses, and what follows it. */
function divide(text: string): { parts: string[]; options: string } {
  const parts: string[] = [];
  let depth = 0;
  let start = 0;

  for (const { 0: found, index } of text.matchAll(STRUCTURE)) {
    if (found === "(" && depth++ === 0) start = index + 1;
    if (found === ")") depth--;
    if (!(found === "," && depth === 1) && !(found === ")" && depth === 0)) continue;

    parts.push(text.slice(start, index).trim());
    start = index + 1;
    if (depth === 0) return { parts, options: text.slice(start) };
  }

  // Text of an unforeseen shape is still compared, as a whole.
  return { parts: [], options: text };
}
