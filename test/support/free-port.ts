import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

/** Below the range the kernel hands out, so no outgoing connection takes a port before its user. */
const PORTS = { first: 12_000, last: 32_000 };
const ATTEMPTS = 100;

/** A loopback port on which nothing listens. */
export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(PORTS.first, PORTS.last);
    const server = createServer();

    try {
      await once(server.listen(port, "127.0.0.1"), "listening");
      await once(server.close(), "close");
      return port;
    } catch (error) {
      if (attempt === ATTEMPTS) throw error;
    }
  }
}
