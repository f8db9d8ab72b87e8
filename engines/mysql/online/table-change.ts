// What an ALTER does to a table's columns and keys. The server says so best, so the ALTER is
// rehearsed on an empty table.

import { describeError } from "../server-error.js";
import { identifier } from "../sql-text.js";
import type { WatchedConnection } from "../watched-connection.js";
import { type Alter, EXEMPT } from "./read-alters.js";
import { type Column, readTableFacts, type TableFacts, type UniqueKey } from "./table-facts.js";
import { sendWithLockRetries, type WorkTables } from "./work-tables.js";

export interface CopiedColumn {
  readonly from: Column;
  readonly to: Column;
}

export interface TableChange {
  readonly before: TableFacts;
  readonly after: TableFacts;
  /** The columns whose values go into the copy. */
  readonly copied: readonly CopiedColumn[];
  /** The columns by which a row is matched with its copy. */
  readonly key: readonly CopiedColumn[];
}

/** Resolves to the server's error, or to why no tool can make this change, if there is either. */
export async function rehearseChange(
  watched: WatchedConnection,
  alter: Alter,
  before: TableFacts,
  { shadow }: WorkTables,
): Promise<TableChange | string> {
  const send = (sql: string, isCleanUp = false) => sendWithLockRetries(watched, sql, { isCleanUp });

  const error =
    (await send(`CREATE TABLE ${shadow} LIKE ${identifier(alter.table.name)}`)) ??
    (await send(`ALTER TABLE ${shadow} ${alter.clauses}`));
  const after = await readTableFacts(watched, shadow);
  const failure = (await send(`DROP TABLE IF EXISTS ${shadow}`, true)) ?? error;

  if (failure) return describeError(failure).replaceAll(shadow, () => alter.table.name);
  return after ? describeChange(before, after) : "its empty copy has disappeared";
}

function describeChange(before: TableFacts, after: TableFacts): TableChange | string {
  const kept = after.columns.flatMap((to) => {
    const from = before.columns.find(({ name }) => name === to.name);
    return from ? [{ from, to }] : [];
  });
  const copied = kept.filter(({ to }) => !to.isGenerated);

  const frozen = copied.find(({ from }) => from.isGenerated);
  if (frozen) {
    return `the generated column ${frozen.to.name} becomes an ordinary one, and the copy would lack its values. ${EXEMPT}`;
  }

  const recoded = copied.find((column) => !isInsertedAsAltered(column));
  if (recoded) {
    return `a copy would not convert the column ${describeColumnChange(recoded)} as ALTER does. Add a new column and fill it, or apply this without a tool`;
  }

  const isKept = (key: UniqueKey): boolean =>
    after.uniqueKeys.some((each) => each.identifiesRows && `${each.columns}` === `${key.columns}`);
  const names = before.uniqueKeys.find((key) => key.identifiesRows && isKept(key))?.columns;
  if (!names) return `it leaves no key by which rows can be matched with their copies. ${EXEMPT}`;

  const key = kept.filter(({ to }) => names.includes(to.name));
  const unmatched = key.find((column) => !keepsValues(column));
  if (unmatched) {
    return `it changes the key column ${describeColumnChange(unmatched)}, so rows could not be matched with their copies. Apply it without a tool`;
  }

  return { before, after, copied, key };
}

export function describeColumnChange({ from, to }: CopiedColumn): string {
  const describe = ({ type, collation }: Column): string =>
    collation && from.collation !== to.collation ? `${type} COLLATE ${collation}` : type;

  return `${to.name} from ${describe(from)} to ${describe(to)}`;
}

const FAMILIES = {
  integer: /^(?:tiny|small|medium|big)?int$/,
  text: /^(?:(?:var)?char|(?:tiny|medium|long)?text)$/,
  bytes: /^(?:(?:var)?binary|(?:tiny|medium|long)?blob)$/,
  moment: /^(?:date|datetime|timestamp)$/,
};

/** For a type in no family, its own name. */
export function familyOf({ baseType }: Column): string {
  return Object.entries(FAMILIES).find(([, types]) => types.test(baseType))?.[0] ?? baseType;
}

export function isUnchanged({ from, to }: CopiedColumn): boolean {
  return from.type === to.type && from.collation === to.collation;
}

/** An ENUM or a SET that at most gains members at its end. */
function keepsMembers({ from, to }: CopiedColumn): boolean {
  return from.type === to.type || to.type.startsWith(`${from.type.slice(0, -1)},`);
}

/** Whether each value either stays as it is or is refused. Others may be rounded, padded or recoded. */
export function keepsValues(column: CopiedColumn): boolean {
  const { from, to } = column;
  const isFrom = (...families: string[]): boolean => families.includes(familyOf(from));
  const keepsDigits = fractionDigits(to) >= fractionDigits(from);
  if (isUnchanged(column)) return true;

  switch (familyOf(to)) {
    case "integer":
      return isFrom("integer");
    case "decimal":
      return isFrom("integer") || (isFrom("decimal") && keepsDigits);
    case "text":
      return to.baseType === "char" ? from.baseType === "char" : isFrom("text", "enum", "set");
    case "bytes":
      return isFrom("bytes") && to.baseType !== "binary";
    case "moment":
      return isFrom("moment") && to.baseType !== "date" && keepsDigits;
    case "time":
      return isFrom("time") && keepsDigits;
    case "enum":
    case "set":
      return keepsMembers(column);
    default:
      return false;
  }
}

/**
 * A tool fills its copy with INSERT, which converts some types by other rules than ALTER. For
 * example, it takes the number 1 for an ENUM's first member, and writes the FLOAT 0.1 with 17 digits.
 */
function isInsertedAsAltered(column: CopiedColumn): boolean {
  const [from, to] = [familyOf(column.from), familyOf(column.to)];
  if (from === to) return true;

  switch (to) {
    case "text":
    case "bytes":
      return from !== "float" && from !== "year" && !column.from.type.endsWith("zerofill");
    case "enum":
    case "set":
      return ["text", "bytes", "enum", "set"].includes(from);
    case "bit":
    case "year":
      return from === "integer";
    default:
      return from !== "json" && column.from.baseType !== "date";
  }
}

function fractionDigits({ type }: Column): number {
  return Number(/(\d+)\)/.exec(type)?.[1] ?? 0);
}

/** Whether two values that differed might now count as equal, or the other way round. */
export function changesEquality(column: CopiedColumn): boolean {
  return !keepsValues(column) || column.from.collation !== column.to.collation;
}

/** SQL for `value` in the collation of `column`, so that the column's index can find it. */
export function comparableWith({ characterSet, collation }: Column, value: string): string {
  return collation ? `CONVERT(${value} USING ${characterSet}) COLLATE ${collation}` : value;
}
