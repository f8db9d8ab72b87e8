import type { Duplex } from "node:stream";

export function message(type: string, ...parts: (string | Buffer)[]): Buffer {
  const body = Buffer.concat(
    parts.map((part) => (typeof part === "string" ? Buffer.from(`${part}\0`) : part)),
  );
  const header = Buffer.alloc(5, type);
  header.writeInt32BE(body.length + 4, 1);

  return Buffer.concat([header, body]);
}

/** `fields` each begin with their one-letter code. */
export function errorMessage(fields: string[]): Buffer {
  return message("E", ...fields, "");
}

export function strings(body: Buffer): string[] {
  return body.toString().split("\0").filter(Boolean);
}

/** Calls `receive` with each typed message of PostgreSQL's protocol. */
export function onMessages(stream: Duplex, receive: (type: string, body: Buffer) => void): void {
  let pending = Buffer.alloc(0);

  stream.on("data", (chunk: Buffer) => {
    pending = Buffer.concat([pending, chunk]);

    while (pending.length >= 5 && pending.length > pending.readInt32BE(1)) {
      const end = pending.readInt32BE(1) + 1;
      receive(pending.toString("latin1", 0, 1), pending.subarray(5, end));
      pending = pending.subarray(end);
    }
  });
}
