import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type postgres from "postgres";

type SocketLike = postgres.SocketLike;

/** Only tidies up: the driver has given up on a connection before this. */
const ABANDON_AFTER_MS = 10_000;

/** The sockets under a store's pools. The driver can only close politely, which needs an answer. */
export interface Sockets {
  open(options: { path?: string | false }, host: string, port: number): Promise<SocketLike>;
  /** Fails every query under way. The pools connect again for the next one. */
  cutAll(): void;
}

export function createSockets(): Sockets {
  const sockets = new Set<Socket>();

  async function open(
    { path }: { path?: string | false },
    host: string,
    port: number,
  ): Promise<SocketLike> {
    const socket = connect(path ? { path } : { host, port, noDelay: true });
    const timer = setTimeout(() => cut(socket), ABANDON_AFTER_MS);
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));

    // The driver stops listening for errors here once TLS has taken the socket over.
    socket.on("error", () => undefined);

    await once(socket, "connect").finally(() => clearTimeout(timer));

    // The driver's type for `end` fits none of Node's overloads, though every call does.
    return socket as unknown as SocketLike;
  }

  function cutAll(): void {
    for (const socket of sockets) cut(socket);
  }

  return { open, cutAll };
}

function cut(socket: Socket): void {
  const error = new Error("the metadata database does not answer");
  socket.destroy(Object.assign(error, { code: "ETIMEDOUT" }));
}
