import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { createRollwrightClient, type RollwrightClient } from "../../client/index.js";

type Connect = (baseUrl: string) => Transport;

/** Every way in which a caller can speak to the one port. */
export const TRANSPORTS: [name: string, connect: Connect][] = [
  ["Connect on HTTP/1.1", (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "1.1" })],
  [
    "Connect with JSON and GET on HTTP/2",
    (baseUrl) =>
      createConnectTransport({
        baseUrl,
        httpVersion: "2",
        useBinaryFormat: false,
        useHttpGet: true,
      }),
  ],
  ["gRPC-web on HTTP/1.1", (baseUrl) => createGrpcWebTransport({ baseUrl, httpVersion: "1.1" })],
  ["gRPC-web on HTTP/2", (baseUrl) => createGrpcWebTransport({ baseUrl, httpVersion: "2" })],
  ["gRPC", (baseUrl) => createGrpcTransport({ baseUrl })],
];

export function clientOver(connect: Connect, url: string, token?: string): RollwrightClient {
  return createRollwrightClient({ url, token, transport: connect(url) });
}

/** The error that a call, or the first message of a stream, fails with. */
export async function failureOf(
  call: Promise<unknown> | AsyncIterable<unknown>,
): Promise<ConnectError> {
  try {
    await (Symbol.asyncIterator in call ? call[Symbol.asyncIterator]().next() : call);
  } catch (error) {
    return ConnectError.from(error);
  }
  throw new Error("the call succeeded");
}

/** A code as the Connect protocol spells it, such as `not_found`. */
export function codeName(code: Code): string {
  return Code[code].replace(/\B[A-Z]/g, "_$&").toLowerCase();
}
