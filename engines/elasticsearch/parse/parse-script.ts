import { isUtf8 } from "node:buffer";
import { ScriptError } from "../../../runner/script.js";
import { LineCounter, STATEMENTS_PER_TURN } from "../../kits/parse/cursor.js";
import { guardBody, guardPath } from "./guard-history.js";
import { readBody } from "./read-body.js";
import { decode } from "./read-value.js";
import {
  apiOf,
  METHODS,
  onlyReads,
  parseAddress,
  type Request,
  type RequestLine,
  takesLines,
} from "./request.js";
import { Scanner } from "./scanner.js";

const NEED_BODY = ["_doc", "_create", "_update", "_mapping", "_settings"];
const NEED_BODY_ALONE = ["_reindex", "_aliases"];

/** Far above the servers' default of 4 kB, which can be raised. */
const MAX_LINE_BYTES = 64 * 1024;
const EXAMPLE = "such as `PUT /products`";

const METHOD = /^([a-z]+)(?:[ \t]+|$)/i;
const HEADER = /^[a-z][\w-]*:/i;
/** A query may have spaces, as in `?q=a AND b`, so it ends only at what may follow it. */
const AFTER_QUERY = /[ \t](?:#|\/\/|\/\*|\{|HTTP\/\d)/;
const VERSION = /^[ \t]+HTTP\/\d(?:\.\d)?/;
const MAY_FOLLOW = /^[ \t]*(?:$|#|\/\/|\/\*|\{|\[)/;

/** `readBody` decodes the request's first value, and gives undefined if it has none. */
type Visit = (request: Request, readBody: () => unknown) => void;

/**
 * Splits a sheet into its requests, in one pass that shares the event loop. Throws a `ScriptError`
 * for a sheet of which nothing must be sent.
 */
export async function parseScript(content: Buffer, visit?: Visit): Promise<Request[]> {
  if (!isUtf8(content)) throw new ScriptError("this is not UTF-8 text", lineOfBadText(content));

  const scanner = new Scanner(content);
  const requests: Request[] = [];

  while (!scanner.skipGap()) await scanner.yieldTurn();

  while (scanner.byte !== -1) {
    if (scanner.currentLine === requests.at(-1)?.line) {
      scanner.refuse(`expected the end of the line, but found ${scanner.describeNext()}`);
    }

    requests.push(await readRequest(scanner, visit));
    if (requests.length % STATEMENTS_PER_TURN === 0) await scanner.yieldTurn();
  }

  return requests;
}

async function readRequest(scanner: Scanner, visit?: Visit): Promise<Request> {
  const { position: start, currentLine: line } = scanner;
  const head = readRequestLine(scanner);
  const headEnd = scanner.position;
  guardPath(head, line);

  const { first, end = headEnd } = (await readBody(scanner, head)) ?? {};
  const body = first && { start: first.start, line: first.line };
  const read = (): unknown => first && decode(scanner.content, first);

  if (body) guardBody(head, read, line);
  else if (needsBody(head)) refuseBodiless(scanner, head, line);

  const request = { ...head, start, end, line, body };
  visit?.(request, read);
  return request;
}

function needsBody(request: RequestLine): boolean {
  if (takesLines(request)) return true;
  if (onlyReads(request) || request.method === "DELETE") return false;

  return NEED_BODY.includes(apiOf(request)) || NEED_BODY_ALONE.includes(request.segments.join("/"));
}

/** Whatever stands where the body should is the better thing to name, such as a header. */
function refuseBodiless(scanner: Scanner, request: RequestLine, line: number): never {
  if (scanner.byte !== -1) readRequestLine(scanner);

  throw new ScriptError(`${request.method} ${apiOf(request)} needs a body`, line);
}

function lineOfBadText(content: Buffer): number {
  const mended = Buffer.from(content.toString());
  const offset = content.findIndex((byte, index) => byte !== mended[index]);

  return new LineCounter(content).lineAt(offset === -1 ? content.length : offset);
}

/** Reads a method and a path, and stops behind them. */
function readRequestLine(scanner: Scanner): RequestLine {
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
