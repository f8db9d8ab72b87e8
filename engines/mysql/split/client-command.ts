import { ScriptError } from "../../../runner/script.js";
import { byteAt, isDigit, isLetter, LINE_FEED, spells } from "../../kits/parse/bytes.js";
import type { Scanner } from "./scanner.js";

/** The commands of the mariadb and mysql clients that are not SQL as well. */
const COMMANDS: ReadonlySet<string> = new Set(
  `? charset clear connect edit ego exit go nopager notee nowarning pager print prompt
   query_attributes quit rehash resetconnection sandbox source ssl_session_data_print status
   system tee warnings`.split(/\s+/),
);

const DELIMITER = "delimiter";
/** The client cuts a longer delimiter to this length. */
const MAX_DELIMITER_BYTES = 15;
const MAX_ARGUMENT_BYTES = 1024;
const ARGUMENT = /^[ \t]*(?:(['"`])(.*?)\1|([^ \t\r]*))/;

/** Obeys DELIMITER, if the word that would open a statement is that. */
export function takeDelimiterCommand(scanner: Scanner): boolean {
  const { content, start } = scanner;
  const end = start + DELIMITER.length;
  if (!spells(content, start, end, DELIMITER)) return false;
  if (isLetter(byteAt(content, end)) || isDigit(byteAt(content, end))) return false;

  const lineFeed = content.indexOf(LINE_FEED, end);
  const lineEnd = lineFeed === -1 ? content.length : lineFeed;
  setDelimiter(scanner, end, lineEnd);
  scanner.position = lineEnd;
  return true;
}

/** Obeys `\d`, passes over the sandbox switch `\-`, and refuses every other short command. */
export function takeShortCommand(scanner: Scanner): void {
  const { content, start, line, inStatement } = scanner;
  const command = content.toString("latin1", start, start + 2);
  if (inStatement || (command !== "\\d" && command !== "\\-")) throw refusal(command, line);

  scanner.position = start + command.length;
  if (command === "\\d") scanner.position += setDelimiter(scanner, start + 2, content.length);
}

export function refuseNamedCommand(firstWord: string, line: number): void {
  if (COMMANDS.has(firstWord)) throw refusal(firstWord, line);
}

/** Returns how many bytes the argument took. */
function setDelimiter(scanner: Scanner, from: number, to: number): number {
  const text = scanner.content.toString("latin1", from, Math.min(to, from + MAX_ARGUMENT_BYTES));
  const [taken = "", , quoted, bare] = ARGUMENT.exec(text.split("\n", 1)[0] ?? "") ?? [];
  const delimiter = quoted ?? bare ?? "";

  if (delimiter.trim() === "" || delimiter.includes("\\")) {
    throw new ScriptError(
      "DELIMITER needs a delimiter without a backslash on the same line, as in `DELIMITER //`",
      scanner.line,
    );
  }

  scanner.delimiter = Buffer.from(delimiter.slice(0, MAX_DELIMITER_BYTES), "latin1");
  return taken.length;
}

function refusal(command: string, line: number): ScriptError {
  const name = command.replace(/[^!-~]/g, "");

  return new ScriptError(
    `${name} is a command of the mysql client, not SQL. Remove it, or write the SQL that it stands for`,
    line,
  );
}
