import { type DescMessage, type JsonValue, type MessageShape, toJson } from "@bufbuild/protobuf";
import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import { eastAsianWidth } from "get-east-asian-width";
import { type Line, type Span, styled, textOf } from "./text.js";

const GAP = 2;

/** Grouped by hand: the first use of Intl costs a short command a noticeable share of its time. */
export function formatNumber(value: number | bigint): string {
  return String(value).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function count(amount: number | bigint, noun: string): string {
  return `${formatNumber(amount)} ${noun}${Number(amount) === 1 ? "" : "s"}`;
}

export function formatDuration(milliseconds: number): string {
  const seconds = Math.max(milliseconds, 0) / 1_000;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;

  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;

  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours} h ${minutes % 60} min` : count(Math.floor(hours / 24), "day");
}

/** In UTC, to the second, as `--at` takes it. */
export function formatTime(time: Timestamp | undefined): string {
  return time ? timestampDate(time).toISOString().replace(/\.\d+/, "") : "";
}

/** The API's own JSON, with zeros and empty lists written out so that scripts need no defaults. */
export function jsonOf<Schema extends DescMessage>(
  schema: Schema,
  message: MessageShape<Schema>,
): JsonValue {
  return toJson(schema as DescMessage, message, { alwaysEmitImplicit: true });
}

/** Quotes a word for a command that people are meant to paste into a POSIX shell. */
export function shellWord(word: string): string {
  return /^[\w./:@+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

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
