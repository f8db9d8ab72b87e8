import { parseAddress } from "./address.js";
import { METHODS, type RequestLine } from "./request.js";
import type { Scanner } from "./scanner.js";

/** Far above the servers' default of 4 kB, which can be raised. */
const MAX_LINE_BYTES = 64 * 1024;
const EXAMPLE = "such as `PUT /products`";

const METHOD = /^([a-z]+)(?:[ \t]+|$)/i;
const HEADER = /^[a-z][\w-]*:/i;
/** A query may have spaces, as in `?q=a AND b`, so it ends only at what may follow it. */
const AFTER_QUERY = /[ \t](?:#|\/\/|\/\*|\{|HTTP\/\d)/;
const VERSION = /^[ \t]+HTTP\/\d(?:\.\d)?/;
const MAY_FOLLOW = /^[ \t]*(?:$|#|\/\/|\/\*|\{|\[)/;

/** Reads a method and a path, and stops behind them. */
export function readRequestLine(scanner: Scanner): RequestLine {
  const text = peekLine(scanner);
  const [opening = "", word = ""] = METHOD.exec(text) ?? [];
  const method = METHODS.find((each) => each === word.toUpperCase());
  if (!method) return refuseOpening(scanner, text, word);

  const written = cutAddress(text.slice(opening.length));
  if (written === "") scanner.refuse(`${method} needs a path on its line, ${EXAMPLE}`);

  const address = parseAddress(written, scanner.currentLine);
  const taken = opening + written;
  const end = taken.length + (VERSION.exec(text.slice(taken.length))?.[0].length ?? 0);
  if (!MAY_FOLLOW.test(text.slice(end))) {
    scanner.refuse("the path is followed by other text. For a space in a name, write %20");
  }

  const bytes = Buffer.byteLength(text.slice(0, end));
  if (bytes >= MAX_LINE_BYTES) scanner.refuse("the path is longer than 64 KiB");

  scanner.position += bytes;
  return { method, ...address };
}

function peekLine(scanner: Scanner): string {
  const start = scanner.position;
  scanner.skipToLineEnd(start + MAX_LINE_BYTES);

  const text = scanner.content.toString("utf8", start, scanner.position);
  scanner.position = start;
  return text;
}

function cutAddress(rest: string): string {
  const [path = ""] = rest.split(/[ \t]/, 1);

  return path.includes("?") ? (rest.split(AFTER_QUERY, 1)[0] ?? "").trimEnd() : path;
}

function refuseOpening(scanner: Scanner, text: string, word: string): never {
  if (HEADER.test(text)) {
    scanner.refuse("a request cannot have headers. Rollwright sets the content type and logs in");
  }

  scanner.refuse(
    word === ""
      ? `expected a request, ${EXAMPLE}, but found ${scanner.describeNext()}`
      : `unknown method ${word.slice(0, 20)}. A request starts with one of ${METHODS.join(", ")}`,
  );
}
