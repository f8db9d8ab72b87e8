import { createGunzip } from "node:zlib";
import type { DescMethod } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import {
  assertByteStreamRequest,
  compressedFlag,
  createAsyncIterable,
  readAllBytes,
  type UniversalServerRequest,
} from "@connectrpc/connect/protocol";
import type { Call } from "../http/call.js";
import { type LiftedSheets, liftSheets } from "../http/lift-sheets.js";
import { Reason, refusal } from "../refusal.js";
import { type BodyReader, createBodyReader } from "./body-reader.js";
import { checkContents } from "./count-contents.js";
import { carriesSheets, requestLimitOf, tooLarge } from "./limits.js";
import type { Booking } from "./upload-room.js";

type Body = UniversalServerRequest["body"];

/**
 * Reads, inflates and measures a request's one message, and gives the request as Connect is to see
 * it. Connect would copy a large body, read any number at once, and decode whatever they hold.
 */
export async function readRequest(
  { method, liftedSheets }: Call,
  request: UniversalServerRequest,
  booking: Booking,
): Promise<UniversalServerRequest> {
  const forCall = { method, booking, liftedSheets };
  if (request.method === "GET") await checkQuery(request.url, forCall);

  const framing = framingOf(method, request.header.get("content-type"));
  if (!framing || request.method !== "POST" || method.methodKind === "bidi_streaming") {
    return request;
  }

  // Connect refuses any other, and says which it knows.
  const encoding = request.header.get(framing.encodingHeader) ?? "identity";
  if (encoding !== "identity" && encoding !== "gzip") return request;

  assertByteStreamRequest(request);
  const reader = createBodyReader(request.body);
  const intake = { ...forCall, isBinary: framing.isBinary, isCompressed: encoding === "gzip" };

  try {
    const body = await (framing.hasEnvelope
      ? readEnveloped(reader, intake)
      : readBare(reader, request.header.get("content-length"), intake));

    return { ...request, body };
  } finally {
    reader.close();
  }
}

async function readBare(reader: BodyReader, length: string | null, intake: Intake): Promise<Body> {
  const promisedBytes = length === null ? undefined : Number(length);
  const message = await readMessage(reader.read(Number.POSITIVE_INFINITY), promisedBytes, intake);

  // Connect takes a body that is no stream as read and inflated, and decodes bytes where they lie.
  return message as unknown as Body;
}

async function readEnveloped(reader: BodyReader, intake: Intake): Promise<Body> {
  const header = await readUpTo(reader, ENVELOPE_HEADER_BYTES);

  // Connect has the words for a message that is missing or cut short.
  if (header.length < ENVELOPE_HEADER_BYTES) return createAsyncIterable([header]);

  const flags = header.readUInt8(0);
  const length = header.readUInt32BE(1);
  const isCompressed = (flags & compressedFlag) !== 0;
  if (isCompressed && !intake.isCompressed) {
    const fault = "protocol error: the message is compressed, but no header says how";
    throw refusal(Reason.MALFORMED_REQUEST, fault);
  }

  const message = await readMessage(reader.read(length), length, { ...intake, isCompressed });
  if ((await readUpTo(reader, 1)).length > 0) {
    throw refusal(Reason.UNSUPPORTED_PROTOCOL, "protocol error: this method takes one message");
  }

  header.writeUInt8(flags & ~compressedFlag, 0);
  header.writeUInt32BE(message.length, 1);
  return handOver([header, message]);
}

/** Connect copies an envelope's message, so the original is let go as soon as it is taken. */
async function* handOver(parts: Buffer[]): AsyncGenerator<Buffer> {
  while (parts.length > 0) yield parts.shift() as Buffer;
}

/** A URL is short, but what it holds compressed need not be. */
async function checkQuery(
  url: string,
  forCall: Omit<Intake, "isBinary" | "isCompressed">,
): Promise<void> {
  const query = new URL(url).searchParams;
  if (query.get("compression") !== "gzip") return;

  const sent = Buffer.from(query.get("message") ?? "", "base64url");
  const intake = { ...forCall, isBinary: query.get("encoding") !== "json", isCompressed: true };

  await readMessage(createAsyncIterable([sent]), sent.length, intake);
}

async function readMessage(
  chunks: AsyncIterable<Uint8Array>,
  promisedBytes: number | undefined,
  intake: Intake,
): Promise<Buffer> {
  const message = await gatherMessage(chunks, promisedBytes, intake);
  const sheets = await checkContents(intake.method, message, intake.isBinary);

  return carriesSheets(intake.method) ? liftSheets(message, sheets, intake.liftedSheets) : message;
}

async function readUpTo(reader: BodyReader, count: number): Promise<Buffer> {
  return Buffer.from(await readAllBytes(reader.read(count), count));
}

import * as connect from "@connectrpc/connect/protocol-connect";
import * as grpc from "@connectrpc/connect/protocol-grpc";
import * as grpcWeb from "@connectrpc/connect/protocol-grpc-web";

export const ENVELOPE_HEADER_BYTES = 5;

/** How a body holds its message. */
export interface Framing {
  readonly isBinary: boolean;
  /** Whether a flag byte and a length precede the message. */
  readonly hasEnvelope: boolean;
  /** The header that names the compression. */
  readonly encodingHeader: string;
}

/** Nothing, for a content type that Connect refuses without reading the body. */
export function framingOf(method: DescMethod, contentType: string | null): Framing | undefined {
  const ofConnect = connect.parseContentType(contentType);

  if (ofConnect) {
    const { binary, stream } = ofConnect;
    if (stream === (method.methodKind === "unary")) return undefined;

    const encodingHeader = stream ? connect.headerStreamEncoding : connect.headerUnaryEncoding;
    return { isBinary: binary, hasEnvelope: stream, encodingHeader };
  }

  const ofWeb = grpcWeb.parseContentType(contentType);
  const ofGrpc = ofWeb?.text ? undefined : (ofWeb ?? grpc.parseContentType(contentType));
  if (!ofGrpc) return undefined;

  return { isBinary: ofGrpc.binary, hasEnvelope: true, encodingHeader: grpc.headerEncoding };
}

/** A message up to this size waits for nobody. */
const SMALL_BYTES = 1024 * 1024;
const INFLATED_CHUNK_BYTES = 128 * 1024;
/** At worst JSON is in memory as bytes, as text, as values and decoded, all at once. */
const JSON_COPIES = 4;

export interface Intake {
  readonly method: DescMethod;
  readonly isBinary: boolean;
  readonly isCompressed: boolean;
  readonly booking: Booking;
  readonly liftedSheets: LiftedSheets;
}

/** Puts a message into one buffer, within its limit, and with no second copy of a large one. */
export async function gatherMessage(
  chunks: AsyncIterable<Uint8Array>,
  promisedBytes: number | undefined,
  intake: Intake,
): Promise<Buffer> {
  const sent = await gather(chunks, promisedBytes, intake);

  return intake.isCompressed && sent.length > 0 ? inflate(sent, intake) : sent;
}

async function inflate(compressed: Buffer, intake: Intake): Promise<Buffer> {
  const inflated = createGunzip({ chunkSize: INFLATED_CHUNK_BYTES }).end(compressed);

  try {
    return await gather(inflated, undefined, intake);
  } catch (error) {
    if (error instanceof ConnectError) throw error;
    throw refusal(Reason.MALFORMED_REQUEST, "decompression failed: the body is not gzip", {
      cause: error,
    });
  }
}

async function gather(
  chunks: AsyncIterable<Uint8Array>,
  promisedBytes: number | undefined,
  { method, isBinary, isCompressed, booking }: Intake,
): Promise<Buffer> {
  const { binaryBytes, jsonBytes } = requestLimitOf(method);
  const limit = isBinary ? binaryBytes : jsonBytes;
  const most = promisedBytes ?? limit;
  if (most > limit) throw tooLarge(method);

  const first: Uint8Array[] = [];
  let whole: Buffer | undefined;
  let length = 0;

  for await (const chunk of chunks) {
    if (length + chunk.length > most) throw tooLarge(method);

    if (!whole && length + chunk.length > SMALL_BYTES) {
      const bytes = isCompressed ? limit + (promisedBytes ?? 0) : most;
      if (carriesSheets(method)) await booking.take(isBinary ? bytes : bytes * JSON_COPIES);

      // The system gives memory only to the pages that are written.
      whole = Buffer.allocUnsafeSlow(most);
      whole.set(Buffer.concat(first.splice(0)));
    }

    if (whole) whole.set(chunk, length);
    else first.push(chunk);
    length += chunk.length;
  }

  if (length < (promisedBytes ?? 0)) {
    const message = `protocol error: promised ${promisedBytes} bytes, received ${length}`;
    throw refusal(Reason.MALFORMED_REQUEST, message);
  }
  return whole?.subarray(0, length) ?? Buffer.concat(first);
}
