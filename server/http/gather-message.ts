import { createGunzip } from "node:zlib";
import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import type { LiftedSheets } from "./lift-sheets.js";
import { carriesSheets, requestLimitOf, tooLarge } from "./request-limits.js";
import type { Booking } from "./upload-room.js";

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
    throw new ConnectError("decompression failed: the body is not gzip", Code.InvalidArgument);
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
    throw new ConnectError(message, Code.InvalidArgument);
  }
  return whole?.subarray(0, length) ?? Buffer.concat(first);
}
