// gh-ost decodes each write from the binary log and sends its values to the copy as literals, so the
// server never converts them as ALTER would. These lists hold what is known to arrive unchanged.

import {
  type CopiedColumn,
  changesEquality,
  describeColumnChange,
  familyOf,
  keepsValues,
  type TableChange,
} from "./table-change.js";
import type { Column } from "./table-facts.js";

/** It knows no other character set exactly. Five bytes of its latin1 differ from the server's. */
const UTF8 = /^(?:utf8(?:mb[34])?|ascii)$/;
const KEY_FAMILIES = ["integer", "decimal", "text", "bytes", "moment", "time", "year"];
const FAMILIES = [...KEY_FAMILIES, "float", "double", "bit", "enum", "set"];
const SPATIAL = /^(?:geom\w+|(?:multi)?(?:point|linestring|polygon))$/;
const ADVICE = "Use pt-online-schema-change";

/** Why gh-ost could lose or alter a row in this change. */
export function findReplayObstacle({ before, copied, key }: TableChange): string | undefined {
  // Without a primary key, it chooses among the others by rules of its own.
  const candidates = before.uniqueKeys.filter(({ identifiesRows }) => identifiesRows);
  const keys = candidates[0]?.name === "PRIMARY" ? [] : candidates;
  const keyColumns = [
    ...key,
    ...copied.filter(({ to }) => keys.some(({ columns }) => columns.includes(to.name))),
  ];

  const obstacle = [...keyColumns.map(findKeyObstacle), ...copied.map(findValueObstacle)].find(
    Boolean,
  );
  return obstacle && `${obstacle}. ${ADVICE}`;
}

function findKeyObstacle(column: CopiedColumn): string | undefined {
  const { from, to } = column;

  if (changesEquality(column)) {
    return `changing the key column ${describeColumnChange(column)} may make two keys equal. It would drop one of the rows, where ALTER fails with error 1062`;
  }
  if (to.isGenerated || !KEY_FAMILIES.includes(familyOf(from)) || !isReadable(from)) {
    const type = [from.type, from.characterSet, to.isGenerated && "generated"].filter(Boolean);
    return `it would miss rows when it looks for them by the key column ${from.name} (${type.join(", ")})`;
  }
  return undefined;
}

function findValueObstacle(column: CopiedColumn): string | undefined {
  const { from } = column;

  if (!FAMILIES.includes(familyOf(from)) && !SPATIAL.test(from.baseType)) {
    return `it is not known to keep the values of the column ${from.name} (${from.type})`;
  }
  // The catalog shows a four-byte character as a question mark, which gh-ost takes for a parameter.
  if (from.baseType === "enum" && from.type.includes("?")) {
    return `it cannot write the column ${from.name}, since a member of its ENUM has a question mark or an emoji`;
  }
  return isReplayed(column)
    ? undefined
    : `in rows that are written during the copy, it may not convert the column ${describeColumnChange(column)} as ALTER does`;
}

function isReplayed(column: CopiedColumn): boolean {
  const { from, to } = column;

  // It replays an ENUM by its text, a SET by its number, and a TIMESTAMP in UTC.
  if (from.baseType === "enum" && to.baseType === "enum") return true;
  if (from.baseType === "set" && to.baseType !== "set") return false;
  if ((from.baseType === "timestamp") !== (to.baseType === "timestamp")) return false;

  const keepsBytes = from.characterSet === to.characterSet || (isReadable(from) && isReadable(to));
  return keepsValues(column) && keepsBytes;
}

function isReadable({ characterSet }: Column): boolean {
  return characterSet === "" || UTF8.test(characterSet);
}
