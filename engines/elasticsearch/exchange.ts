import type { ClientRequest, IncomingMessage } from "node:http";

const SLICE_BYTES = 256 * 1024;
const HEAD_BYTES = 512;

export interface Reply {
  readonly status: number;
  /** Undefined unless the body is JSON, and within the limit. */
  readonly json: unknown;
  /** The start of the body. */
  readonly head: string;
  readonly isOversized: boolean;
  readonly warnings: readonly string[];
}

interface Transfer {
  readonly chunks: readonly Buffer[];
  /** A longer reply is read to its end, but only its head is kept. */
  readonly maxReplyBytes: number;
  /** Called whenever bytes have moved, either way. */
  onTraffic(): void;
}

/** Writes one request and reads its whole reply, or rejects with the socket's error. */
export function exchange(request: ClientRequest, transfer: Transfer): Promise<Reply> {
  return new Promise((resolve, reject) => {
    request.on("error", reject);
    request.on("response", (response) => readReply(response, transfer).then(resolve, reject));

    write(request, slicesOf(transfer.chunks), transfer);
  });
}

/** A slice at a time, so that a slow upload shows signs of life. */
function write(request: ClientRequest, slices: Iterator<Buffer>, transfer: Transfer): void {
  const slice = slices.next();

  if (slice.done) {
    request.end();
    return;
  }

  request.write(slice.value, (error) => {
    if (error) return;

    transfer.onTraffic();
    write(request, slices, transfer);
  });
}

function* slicesOf(chunks: readonly Buffer[]): Generator<Buffer> {
  for (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      yield chunk.subarray(start, start + SLICE_BYTES);
    }
  }
}

async function readReply(response: IncomingMessage, transfer: Transfer): Promise<Reply> {
  const kept: Buffer[] = [];
  let size = 0;

  for await (const chunk of response as AsyncIterable<Buffer>) {
    if (size <= transfer.maxReplyBytes) kept.push(chunk);
    size += chunk.length;
    transfer.onTraffic();
  }

  const isOversized = size > transfer.maxReplyBytes;
  const body = Buffer.concat(kept, isOversized ? HEAD_BYTES : size);

  return {
    status: response.statusCode ?? 0,
    json: isOversized ? undefined : parseJson(body),
    head: body.toString("utf8", 0, HEAD_BYTES),
    isOversized,
    warnings: response.headersDistinct.warning ?? [],
  };
}

function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}
