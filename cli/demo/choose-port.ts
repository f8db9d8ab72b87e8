import { once } from "node:events";
import { createServer } from "node:net";
import { DEFAULT_HOST, DEFAULT_PORT } from "../local-server.js";

const ANY_FREE_PORT = 0;

/** The usual port if it is free. */
export async function choosePort(): Promise<number> {
  const probe = createServer().listen(DEFAULT_PORT, DEFAULT_HOST);

  try {
    await once(probe, "listening");
  } catch {
    return ANY_FREE_PORT;
  }

  await once(probe.close(), "close");
  return DEFAULT_PORT;
}
