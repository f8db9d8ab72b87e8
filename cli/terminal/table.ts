import { eastAsianWidth } from "get-east-asian-width";
import { type Line, type Span, styled, textOf } from "./text.js";

const GAP = 2;

/** Lines up cells in columns. A header, where one is given, is dimmed. */
export function table(rows: Span[][], header?: string[]): Line[] {
  const all = header ? [header.map((title) => styled("dim", title)), ...rows] : rows;
  const widths: number[] = [];

  for (const row of all) {
    for (const [column, cell] of row.entries()) {
      widths[column] = Math.max(widths[column] ?? 0, widthOf(cell));
    }
  }

  return all.map((row) => {
    const last = row.findLastIndex((cell) => textOf(cell) !== "");

    return row.flatMap((cell, column) =>
      column < last ? [cell, " ".repeat((widths[column] ?? 0) - widthOf(cell) + GAP)] : [cell],
    );
  });
}

function widthOf(cell: Span): number {
  const characters = [...textOf(cell).replace(/\p{Mn}/gu, "")];
  return characters.reduce(
    (sum, character) => sum + eastAsianWidth(character.codePointAt(0) ?? 0),
    0,
  );
}
