import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/**
 * - `cut-before`: the server never gets the message.
 * - `cut-after`: the server gets it and answers, and the client never hears.
 * - `silence`: the server gets it, then nothing passes either way, and neither side is told.
 * - `none`: the message passes, for a test that only waits for it.
 */
export type Fault = "cut-before" | "cut-after" | "silence" | "none";

export interface TcpProxy {
  readonly port: number;
  /** How many connections it has accepted. */
  readonly accepted: number;
  /** The most that were open at one time. */
  readonly peak: number;
  readonly open: number;
  /** What becomes of new connections. */
  admit: "pass" | "refuse" | "ignore";
  /** Strikes once, at the next message from a client that matches, and resolves then. */
  failAt(pattern: RegExp, fault: Fault): Promise<void>;
  /** Closes every open connection on both sides. */
  cut(): void;
  close(): Promise<void>;
}

/** A loopback proxy, which breaks connections the ways that networks do. */
export async function startTcpProxy(
  serverPort: number | (() => number),
  host = "127.0.0.1",
): Promise<TcpProxy> {
  const sockets = new Set<Socket>();
  const traps: { pattern: RegExp; fault: Fault; sprung(): void }[] = [];

  function track(socket: Socket): Socket {
    sockets.add(socket.setNoDelay());
    return socket.on("error", () => undefined).on("close", () => sockets.delete(socket));
  }

  function relay(client: Socket): void {
    const port = typeof serverPort === "number" ? serverPort : serverPort();
    const upstream = track(connect({ port, host, allowHalfOpen: true }));
    let fault: Fault | undefined;

    const unlessSilent = (action: () => void) => () => fault === "silence" || action();
    const cut = () => {
      client.destroy();
      upstream.destroy();
    };

    proxy.peak = Math.max(proxy.peak, ++proxy.open);
    upstream.on("close", () => proxy.open--);

    client.on("data", (chunk) => {
      if (fault) return;

      const index = traps.findIndex(({ pattern }) => pattern.test(chunk.toString("latin1")));
      const [trap] = index === -1 ? [] : traps.splice(index, 1);
      fault = trap?.fault === "none" ? undefined : trap?.fault;
      trap?.sprung();

      if (fault === "cut-before") cut();
      else upstream.write(chunk);
    });
    upstream.on("data", (chunk) => {
      if (fault === "cut-after") cut();
      else if (!fault) client.write(chunk);
    });

    client.on(
      "end",
      unlessSilent(() => upstream.end()),
    );
    client.on("close", unlessSilent(cut));
    upstream.on("end", () => upstream.destroy());
    upstream.on(
      "close",
      unlessSilent(() => client.end()),
    );
  }

  const server = createServer({ allowHalfOpen: true }, (client) => {
    track(client);
    proxy.accepted++;

    if (proxy.admit === "pass") relay(client);
    if (proxy.admit === "refuse") client.resetAndDestroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const proxy = {
    port: (server.address() as AddressInfo).port,
    accepted: 0,
    peak: 0,
    open: 0,
    admit: "pass" as TcpProxy["admit"],
    failAt: (pattern: RegExp, fault: Fault) =>
      new Promise<void>((sprung) => traps.push({ pattern, fault, sprung })),
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    async close() {
      proxy.cut();
      await once(server.close(), "close");
    },
  };

  return proxy;
}
