import type { Socket } from "node:net";
import { BSON, type Document } from "mongodb";

const OP_REPLY = 1;
const OP_QUERY = 2004;
const OP_MSG = 2013;
const HEADER_BYTES = 16;
const MORE_TO_COME = 2;

export interface Request {
  readonly name: string;
  readonly database: string;
  readonly body: Document;
  /** The body as it came, with the order and the types that a JavaScript object loses. */
  readonly bytes: Buffer;
}

/** Ends a command with `ok: 0`. */
export class CommandError extends Error {
  constructor(
    readonly code: number,
    readonly codeName: string,
    message: string,
  ) {
    super(message);
  }
}

/** Answers a socket's requests. One that gets no reply closes it. */
export function serve(socket: Socket, answer: (request: Request) => Promise<Document | undefined>) {
  let pending = Buffer.alloc(0);

  async function handle(message: Buffer) {
    const isLegacy = message.readInt32LE(12) === OP_QUERY;
    const reply = await answer(isLegacy ? readQuery(message) : readMessage(message));
    if (!reply) return socket.destroy();
    if (!isLegacy && message.readInt32LE(HEADER_BYTES) & MORE_TO_COME) return;

    // OP_REPLY has flags, a cursor, an offset and a count; OP_MSG has flags and a section's kind.
    const head = Buffer.alloc(HEADER_BYTES + (isLegacy ? 20 : 5));
    const body = BSON.serialize(reply);
    head.writeInt32LE(head.length + body.length, 0);
    head.writeInt32LE(message.readInt32LE(4), 8);
    head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
    if (isLegacy) head.writeInt32LE(1, 32);

    socket.write(Buffer.concat([head, body]));
  }

  socket.on("data", (chunk) => {
    pending = Buffer.concat([pending, chunk]);

    while (pending.length >= HEADER_BYTES && pending.length >= pending.readInt32LE(0)) {
      const length = pending.readInt32LE(0);
      void handle(pending.subarray(0, length));
      pending = pending.subarray(length);
    }
  });
}

function readQuery(message: Buffer): Request {
  const request = readBody(message, message.indexOf(0, HEADER_BYTES + 4) + 9);
  if (!/^(hello|ismaster)$/i.test(request.name)) throw new Error("OP_QUERY is only for hello");

  return { ...request, database: "admin" };
}

function readMessage(message: Buffer): Request {
  const request = readBody(message, HEADER_BYTES + 5);
  const isOneBody = message.length === HEADER_BYTES + 5 + request.bytes.length;
  if (message.readInt32LE(12) !== OP_MSG || !isOneBody) throw new Error("an unknown message");

  return request;
}

function readBody(message: Buffer, start: number): Request {
  const bytes = message.subarray(start, start + message.readInt32LE(start));
  const body = BSON.deserialize(bytes, { bsonRegExp: true });

  return { name: Object.keys(body)[0] ?? "", database: body.$db, body, bytes };
}
