// Reads a request's body before Connect does. Connect limits the bytes of one message, but it reads
// any number of large ones at once, waits for a slow sender for ever, and decodes whatever they
// hold. So the message is read, decompressed and counted here, and Connect only decodes it.

import { createGunzip } from "node:zlib";
import type { DescMethod } from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { ConnectError } from "@connectrpc/connect";
import type { RpcHandler, RpcRequest } from "../http/call.js";
import { quote, Reason, refusal } from "../refusal.js";
import { type BodyReader, createBodyReader } from "./body-reader.js";
import { checkContents } from "./count-contents.js";
import { carriesSheets, requestLimitOf, tooLarge } from "./limits.js";
import type { Reservation } from "./upload-budget.js";

/** gRPC, gRPC-web and Connect's streams put an envelope before a message: flags, then a length. */
const ENVELOPED_TYPE = /^application\/(?:grpc|connect)/i;
const ENVELOPE_BYTES = 5;
const COMPRESSED_FLAG = 1;

/** A message up to this size needs no reservation. */
const SMALL_BYTES = 1024 * 1024;
const GUNZIP_CHUNK_BYTES = 128 * 1024;
/** JSON is in memory as bytes, as text, as parsed values and as a message, all at once. */
const JSON_COPIES = 4;

interface ReadRequest {
  /** What to pass to Connect's handler. */
  readonly request: RpcRequest;
  /** The message, if it is JSON. */
  readonly json?: Buffer;
}

interface ReadOptions {
  readonly method: DescMethod;
  readonly reservation: Reservation;
  readonly isBinary: boolean;
  readonly isCompressed: boolean;
}

/** Throws a refusal if the request is too large, too slow, or not framed as its protocol says. */
export async function readRequest(
  { method, supportedContentType, allowedMethods }: RpcHandler,
  request: RpcRequest,
  reservation: Reservation,
): Promise<ReadRequest> {
  // Connect answers a wrong HTTP method or content type with a status, and reads nothing.
  if (!allowedMethods.includes(request.method)) return { request };
  if (request.method === "GET") return readQuery(request, method, reservation);

  // Only reflection streams its requests. They are small enough for `readMaxBytes` to suffice.
  const type = request.header.get("content-type") ?? "";
  if (!supportedContentType(type) || method.methodKind === "bidi_streaming") return { request };

  const isBinary = !/json/i.test(type);
  const isCompressed = isGzip(request.header.get(encodingHeaderOf(type)));
  const options = { method, reservation, isBinary, isCompressed };
  const reader = createBodyReader(request.body as AsyncIterable<Uint8Array>);

  try {
    return await (ENVELOPED_TYPE.test(type) ? readEnveloped : readPlain)(request, reader, options);
  } finally {
    reader.close();
  }
}

function encodingHeaderOf(contentType: string): string {
  if (/^application\/grpc/i.test(contentType)) return "grpc-encoding";

  return ENVELOPED_TYPE.test(contentType) ? "connect-content-encoding" : "content-encoding";
}

function isGzip(encoding: string | null): boolean {
  if (encoding === null || encoding === "identity") return false;
  if (encoding === "gzip") return true;

  const problem = `unknown compression ${quote(encoding)}: supported encodings are gzip`;
  throw refusal(Reason.UNSUPPORTED_PROTOCOL, problem);
}

/** A URL is short, but the message in it may be compressed. Connect reads the URL again itself. */
async function readQuery(
  request: RpcRequest,
  method: DescMethod,
  reservation: Reservation,
): Promise<ReadRequest> {
  const query = new URL(request.url).searchParams;
  const isBinary = query.get("encoding") !== "json";
  const isCompressed = isGzip(query.get("compression"));

  const text = query.get("message") ?? "";
  const sent = query.get("base64") === "1" ? decodeBase64(text) : Buffer.from(text);
  const options = { method, reservation, isBinary, isCompressed };
  const message = await readMessage([sent], sent.length, options);

  return { request, json: isBinary ? undefined : message };
}

/** With the decoder that Connect uses, so that the same bytes are counted as are decoded. */
function decodeBase64(text: string): Uint8Array {
  try {
    return base64Decode(text);
  } catch {
    throw malformed("the message in the URL is not base64");
  }
}

async function readPlain(
  request: RpcRequest,
  reader: BodyReader,
  options: ReadOptions,
): Promise<ReadRequest> {
  const length = request.header.get("content-length");
  const promisedBytes = length === null ? undefined : Number(length);
  const message = await readMessage(reader.read(Number.POSITIVE_INFINITY), promisedBytes, options);

  // Connect takes a body that is not a stream as already read and decompressed, so it makes no copy.
  const body = message as unknown as RpcRequest["body"];
  return { request: { ...request, body }, json: options.isBinary ? undefined : message };
}

async function readEnveloped(
  request: RpcRequest,
  reader: BodyReader,
  options: ReadOptions,
): Promise<ReadRequest> {
  const envelope = await readIntoBuffer(reader.read(ENVELOPE_BYTES), undefined, options);
  if (envelope.length === 0) throw notOneMessage();
  if (envelope.length < ENVELOPE_BYTES) throw malformed("incomplete envelope");

  const flags = envelope.readUInt8(0);
  const length = envelope.readUInt32BE(1);
  const isCompressed = (flags & COMPRESSED_FLAG) !== 0;
  if (isCompressed && !options.isCompressed) {
    throw malformed("the message is compressed, but no header says how");
  }

  const message = await readMessage(reader.read(length), length, { ...options, isCompressed });
  if (!(await reader.read(1).next()).done) throw notOneMessage();

  envelope.writeUInt8(flags & ~COMPRESSED_FLAG, 0);
  envelope.writeUInt32BE(message.length, 1);

  const body = drain([envelope, message]);
  return { request: { ...request, body }, json: options.isBinary ? undefined : message };
}

/** Connect copies an enveloped message, so the original is let go as soon as Connect has it. */
async function* drain(parts: Buffer[]): AsyncGenerator<Buffer> {
  while (parts.length > 0) yield parts.shift() as Buffer;
}

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

async function readMessage(
  chunks: Chunks,
  promisedBytes: number | undefined,
  options: ReadOptions,
): Promise<Buffer> {
  const sent = await readIntoBuffer(chunks, promisedBytes, options);
  const message = options.isCompressed && sent.length > 0 ? await gunzip(sent, options) : sent;

  await checkContents(options.method, message, options.isBinary);
  return message;
}

async function gunzip(compressed: Buffer, options: ReadOptions): Promise<Buffer> {
  const chunks = createGunzip({ chunkSize: GUNZIP_CHUNK_BYTES }).end(compressed);

  try {
    return await readIntoBuffer(chunks, undefined, options);
  } catch (error) {
    // The caller's leaving ends a wait for memory with an AbortError.
    if (error instanceof ConnectError || (error as Error).name === "AbortError") throw error;

    const problem = "decompression failed: the body is not gzip";
    throw refusal(Reason.MALFORMED_REQUEST, problem, { cause: error });
  }
}

/** Puts chunks into one buffer, within the RPC's limit, and with no second copy of a large one. */
async function readIntoBuffer(
  chunks: Chunks,
  promisedBytes: number | undefined,
  { method, isBinary, isCompressed, reservation }: ReadOptions,
): Promise<Buffer> {
  const { binaryBytes, jsonBytes } = requestLimitOf(method);
  const limit = isBinary ? binaryBytes : jsonBytes;
  const maxBytes = promisedBytes ?? limit;
  if (maxBytes > limit) throw tooLarge(method);

  const first: Uint8Array[] = [];
  let whole: Buffer | undefined;
  let length = 0;

  for await (const chunk of chunks) {
    if (length + chunk.length > maxBytes) throw tooLarge(method);

    if (!whole && length + chunk.length > SMALL_BYTES) {
      // Compressed bytes may grow to the limit, and both forms are then held together.
      const bytes = isCompressed ? limit + (promisedBytes ?? 0) : maxBytes;
      if (carriesSheets(method)) await reservation.take(isBinary ? bytes : bytes * JSON_COPIES);

      // The operating system gives memory only to the pages that are written.
      whole = Buffer.allocUnsafeSlow(maxBytes);
      whole.set(Buffer.concat(first.splice(0)));
    }

    if (whole) whole.set(chunk, length);
    else first.push(chunk);
    length += chunk.length;
  }

  if (length < (promisedBytes ?? 0)) {
    throw malformed(`promised ${promisedBytes} bytes, received ${length}`);
  }
  return whole?.subarray(0, length) ?? Buffer.concat(first);
}

function malformed(problem: string): ConnectError {
  return refusal(Reason.MALFORMED_REQUEST, `protocol error: ${problem}`);
}

function notOneMessage(): ConnectError {
  return refusal(Reason.UNSUPPORTED_PROTOCOL, "protocol error: this method takes one message");
}
