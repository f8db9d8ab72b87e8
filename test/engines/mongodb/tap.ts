import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { BSON, type Document } from "mongodb";
import { onTestFinished } from "vitest";
import type { Target } from "../../../runner/target.js";
import { withSource } from "../harness.js";

const OP_MSG = 2013;
/** The header, the flags and the kind of the first section. */
const BEFORE_BODY = 21;

/**
 * A proxy that lists the requests to a real server. Its `script` answers some in the server's place,
 * for what that server cannot be made to say, such as the errors of Atlas.
 */
export async function tapInto(target: Target) {
  const sockets = new Set<Socket>();

  async function pass(message: Buffer, client: Socket, upstream: Socket) {
    if (message.readInt32LE(12) !== OP_MSG) return upstream.write(message);

    const body = BSON.deserialize(message.subarray(BEFORE_BODY), { bsonRegExp: true });
    tap.received.push(body);
    await tap.delay?.(body);
    const reply = tap.script?.(body);
    if (!reply) return upstream.write(message);

    const answer = Buffer.concat([Buffer.alloc(BEFORE_BODY), BSON.serialize(reply)]);
    answer.writeInt32LE(answer.length, 0);
    answer.writeInt32LE(message.readInt32LE(4), 8);
    answer.writeInt32LE(OP_MSG, 12);
    return client.write(answer);
  }

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: target.dataSource.port, host: "127.0.0.1", noDelay: true });
    let pending = Buffer.alloc(0);

    sockets.add(client);
    upstream.on("error", () => client.destroy()).pipe(client);
    client.on("error", () => undefined);
    client.on("close", () => sockets.delete(client) && upstream.destroy());
    client.on("data", (chunk) => {
      pending = Buffer.concat([pending, chunk]);

      while (pending.length >= 4 && pending.length >= pending.readInt32LE()) {
        void pass(pending.subarray(0, pending.readInt32LE()), client, upstream);
        pending = pending.subarray(pending.readInt32LE());
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });

  const tap = {
    target: withSource(target, { port: (server.address() as AddressInfo).port }),
    received: [] as Document[],
    script: undefined as ((request: Document) => Document | false | undefined) | undefined,
    /** A request waits for what this returns. */
    delay: undefined as ((request: Document) => unknown) | undefined,
    /** The commands of sheets, as opposed to Rollwright's own. */
    sent: () => tap.received.filter(({ comment }) => comment?.command),
    openSockets: () => sockets.size,
  };
  return tap;
}
