import { Code, ConnectError } from "@connectrpc/connect";
import {
  assertByteStreamRequest,
  compressedFlag,
  createAsyncIterable,
  readAllBytes,
  type UniversalServerRequest,
} from "@connectrpc/connect/protocol";
import { type BodyReader, createBodyReader } from "./body-reader.js";
import type { Call } from "./call.js";
import { checkContents } from "./check-contents.js";
import { ENVELOPE_HEADER_BYTES, framingOf } from "./framing.js";
import { gatherMessage, type Intake } from "./gather-message.js";
import { liftSheets } from "./lift-sheets.js";
import { carriesSheets } from "./request-limits.js";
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
    throw new ConnectError(fault, Code.InvalidArgument);
  }

  const message = await readMessage(reader.read(length), length, { ...intake, isCompressed });
  if ((await readUpTo(reader, 1)).length > 0) {
    throw new ConnectError("protocol error: this method takes one message", Code.Unimplemented);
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
