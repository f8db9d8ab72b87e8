import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type postgres from "postgres";
import { errorCode } from "../errors.js";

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

const INTERVAL_MS = 1000;

export interface Heartbeat {
  ping(): Promise<void>;
  stop(): void;
}

/**
 * Notices a database that has gone silent. No timeout on ordinary queries could do that soon enough,
 * because storing a large plan rightly takes long. `probe` must have a short query timeout.
 */
export function startHeartbeat(probe: postgres.Sql, onSilence: () => void): Heartbeat {
  let underWay: Promise<void> | undefined;

  async function beat(): Promise<void> {
    try {
      await probe`select 1`;
    } catch (error) {
      if (isSilence(error)) onSilence();
      throw error;
    } finally {
      underWay = undefined;
    }
  }

  function ping(): Promise<void> {
    underWay ??= beat();
    return underWay;
  }

  const timer = setInterval(() => ping().catch(() => undefined), INTERVAL_MS).unref();

  return { ping, stop: () => clearInterval(timer) };
}

/** A mere timeout is not enough: a stall of this process causes one too, but its cancel is answered. */
function isSilence(error: unknown): boolean {
  const cause = error instanceof Error ? error.cause : undefined;

  return errorCode(error) === "CONNECT_TIMEOUT" || errorCode(cause) === "CANCEL_UNANSWERED";
}
