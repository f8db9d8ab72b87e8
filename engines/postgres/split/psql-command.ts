import { ScriptError } from "../../../runner/script.js";
import type { Scanner } from "./scanner.js";

/** Far longer than any command's name, or the key that pg_dump gives to `\restrict`. */
const MAX_COMMAND_BYTES = 1024;
const MAX_NAME_LENGTH = 40;

/** Passes over the `\restrict` or `\unrestrict` whose backslash was just read. Refuses any other. */
export function skipPsqlCommand(scanner: Scanner, insideStatement: boolean): void {
  const { content, position, line } = scanner;
  const text = content.toString("latin1", position, position + MAX_COMMAND_BYTES);
  const name = (/^(?:\w+\+?|[!-~])/.exec(text)?.[0] ?? "").slice(0, MAX_NAME_LENGTH);

  if (name !== "restrict" && name !== "unrestrict") throw new ScriptError(explain(name), line);

  if (insideStatement) {
    throw new ScriptError(`\\${name} stands inside a statement: end that with a semicolon`, line);
  }

  // As in psql, a backslash on the same line starts another command.
  const length = text.search(/[\r\n\\]/);
  scanner.position += length === -1 ? text.length : length;
}

function explain(name: string): string {
  switch (name) {
    case "c":
    case "connect":
      return `\\${name} would leave the target for another database: remove it, and name that database as a target`;
    case "i":
    case "ir":
    case "include":
    case "include_relative":
      return `\\${name} is a psql command, not SQL: make the included file a change of its own, or paste it here`;
    case "copy":
      return "\\copy is a psql command, not SQL: use COPY … FROM stdin, followed by the rows";
    case ".":
      return "\\. ends the rows of a COPY … FROM stdin, but none comes before it: remove it";
    default:
      return `\\${name} is a psql command, not SQL: remove it, or write it in SQL`;
  }
}
