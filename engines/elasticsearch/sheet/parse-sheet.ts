import { isUtf8 } from "node:buffer";
import { ScriptError } from "../../../runner/script.js";
import { STATEMENTS_PER_TURN } from "../../split/cursor.js";
import { LineCounter } from "../../split/line-counter.js";
import { guardBody, guardPath } from "./guard-history.js";
import { readBody } from "./read-body.js";
import { decode } from "./read-value.js";
import { apiOf, onlyReads, type Request, type RequestLine, takesLines } from "./request.js";
import { readRequestLine } from "./request-line.js";
import { Scanner } from "./scanner.js";

const NEED_BODY = ["_doc", "_create", "_update", "_mapping", "_settings"];
const NEED_BODY_ALONE = ["_reindex", "_aliases"];

/** `readBody` decodes the request's first value, and gives undefined if it has none. */
type Visit = (request: Request, readBody: () => unknown) => void;

/**
 * Splits a sheet into its requests, in one pass that shares the event loop. Throws a `ScriptError`
 * for a sheet of which nothing must be sent.
 */
export async function parseSheet(content: Buffer, visit?: Visit): Promise<Request[]> {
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
