import { styleText } from "node:util";

export type Style = "bold" | "dim" | "green" | "red" | "yellow" | "cyan";
export type Span = string | { text: string; style: Style };

/** One line of output. Colour can only be asked for through spans, never through the text. */
export type Line = string | Span[];

/** Control characters, line separators, and the marks that reorder text on the screen. */
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** The escapes are JSON's, so a line of JSON keeps its meaning. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function styled(style: Style, text: string): Span {
  return { style, text };
}

export function textOf(span: Span): string {
  return printable(typeof span === "string" ? span : span.text);
}

export function render(line: Line, colour: boolean): string {
  const spans = typeof line === "string" ? [line] : line;

  return spans
    .map((span) =>
      colour && typeof span !== "string"
        ? styleText(span.style, textOf(span), { validateStream: false })
        : textOf(span),
    )
    .join("");
}

/** Breaks a message into lines. Later ones are set in, so none can pass for a line of our own. */
export function linesOf(message: string, indent = "", laterIndent = `${indent}  `): string[] {
  return message
    .trimEnd()
    .replaceAll("\t", "    ")
    .split(/\r?\n/)
    .map((line, index) => (index === 0 ? indent : laterIndent) + line);
}
