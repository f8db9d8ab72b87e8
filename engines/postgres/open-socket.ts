import { connect, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { TargetError } from "../../runner/target.js";
import type { TlsOptions } from "../kits/tls/resolve-tls.js";
import { TLS_NOT_OFFERED } from "../kits/tls/tls-failure.js";
import { NOT_POSTGRES } from "./connect-failure.js";

/** Its length, 8, and the code 80877103. */
const SSL_REQUEST = Buffer.from("0000000804d2162f", "hex");

/** An authentication request, an error, or a protocol negotiation. */
const FIRST_REPLIES = Buffer.from("REv");

/**
 * A socket that is ready for the start-up message, and verified if `tls` is given. The library's
 * own TLS would overwrite the server name, and parse replies out of reach of `guard`.
 * `deadline` destroys the socket, also after it has been returned.
 */
export async function openSocket(
  { host, port }: { host: string; port: number },
  tls: TlsOptions | undefined,
  deadline: AbortSignal,
): Promise<Socket> {
  let socket = connect(
    host.startsWith("/") ? { path: `${host}/.s.PGSQL.${port}` } : { host, port },
  );
  deadline.addEventListener("abort", () => socket.destroy(deadline.reason));

  try {
    await next(socket, "connect");
    if (!tls) return guard(socket);

    await requestTls(socket.setNoDelay());
    socket = connectTls({ ...tls, socket });
    await next(socket, "secureConnect");

    return guard(socket);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function requestTls(socket: Socket): Promise<void> {
  socket.write(SSL_REQUEST);

  // Anything after the one letter would be plain text that nobody has vouched for.
  const reply = String(await next(socket, "data"));
  if (reply === "S") return;
  if (reply === "N") throw new TargetError(TLS_NOT_OFFERED.message, TLS_NOT_OFFERED);

  throw new Error(`it failed before TLS began. The server is overloaded, or ${NOT_POSTGRES}`);
}

/** Unlike `once`, it also fails if the socket closes, and leaves no later error unhandled. */
function next(socket: Socket, event: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    socket.once(event, resolve).on("error", reject);
    socket.once("close", () => reject(new Error("Connection terminated unexpectedly")));
  });
}

/** The library's parser throws on replies that it does not know, which would end this process. */
function guard(socket: Socket): Socket {
  const emit: (event: string, ...values: unknown[]) => boolean = socket.emit.bind(socket);
  let answered = false;

  function guardedEmit(event: string, ...values: unknown[]): boolean {
    if (event !== "data") return emit(event, ...values);

    try {
      const [type = 0, lengthByte = 0] = values[0] as Buffer;
      const plausible = FIRST_REPLIES.includes(type) && lengthByte === 0;
      if (!answered && !plausible) throw new Error(NOT_POSTGRES);

      answered = true;
      return emit(event, ...values);
    } catch (error) {
      socket.destroy(error as Error);
      return true;
    }
  }

  // The library expects to open the socket itself.
  const announce = (): void => process.nextTick(emit, "connect");
  return Object.assign(socket, { emit: guardedEmit, connect: announce });
}
