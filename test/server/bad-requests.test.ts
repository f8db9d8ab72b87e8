import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:net";
import { json, text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";

import { beforeAll, expect, test } from "vitest";
import { startSharedTestServer, type TestServer } from "../support/server.js";

const MIB = 1024 * 1024;
const CREATE_INSTANCE = "/rollwright.v1.InstanceService/CreateInstance";
const CREATE_SHEET = "/rollwright.v1.SheetService/CreateSheet";
const WATCH = "/rollwright.v1.RolloutService/WatchRollout";

let server: TestServer;
beforeAll(async () => {
  server = await startSharedTestServer();
  return server.stop;
});

function headersWith(others: Record<string, string> = {}) {
  return { authorization: `Bearer ${server.token}`, "content-type": "application/json", ...others };
}

function post(path: string, body: string | Uint8Array, headers?: Record<string, string>) {
  const init = { method: "POST", body: body as BodyInit, headers: headersWith(headers) };
  return fetch(server.url + path, init);
}

test.each([
  ['{"instance": {"title": hunter2}}', "check its encoding"],
  ['"hunter2"', "check its encoding"],
  ['{"instance": {"maxConnections": "hunter2"}}', "rollwright.v1.Instance.max_connections"],
  ['{"instance": {"engine": "hunter2"}}', "ngine"],
  ['{"validateOnyl": "hunter2"}', 'has no field "validateOnyl"'],
])("the JSON %s is refused without an echo", async (body, expected) => {
  const reply = await (await post(CREATE_INSTANCE, body)).json();

  expect(reply).toEqual({
    code: "invalid_argument",
    message: expect.stringContaining(expected),
    details: [expect.objectContaining({ type: "rollwright.v1.Refusal" })],
  });
  expect(JSON.stringify([reply, server.logs])).not.toContain("hunter2");
});

test.each([
  [CREATE_INSTANCE, "application/proto", '"invalid_argument"'],
  [CREATE_INSTANCE, "application/grpc-web+proto", "grpc-status: 3\r"],
  [CREATE_INSTANCE, "application/grpc-web+json", "grpc-status: 3\r"],
  [WATCH, "application/connect+proto", '"invalid_argument"'],
  [WATCH, "application/connect+json", '"invalid_argument"'],
])("garbage to %s as %s is the caller's mistake", async (path, type, expected) => {
  const garbage = Buffer.from("\x0a\x7fhunter2");
  const envelope = Buffer.from(type.includes("+") ? [0, 0, 0, 0, garbage.length] : []);
  const body = Buffer.concat([envelope, garbage]);
  const reply = await (await post(path, body, { "content-type": type })).text();

  expect(reply).toContain(expected);
  expect(reply).not.toContain("hunter2");
});

test.each([
  ["unauthenticated", { authorization: "Bearer wrong" }],
  ["resource_exhausted", {}],
])("%s is answered before any of the body is sent", async (code, others) => {
  const headers = headersWith({ ...others, "content-length": String(200 * MIB) });
  const sending = request(server.url + CREATE_SHEET, { method: "POST", headers });
  sending.flushHeaders();

  const [reply] = await once(sending, "response");
  expect(await json(reply)).toMatchObject({ code });
  sending.destroy();
});

test.each(["Content-Length: 20971520", "Transfer-Encoding: chunked"])(
  "a client that sends everything before it reads still gets the error (%s)",
  async (framing) => {
    const filler = " ".repeat(20 * MIB);
    const body = framing.includes("chunked") ? `1400000\r\n${filler}\r\n0\r\n\r\n` : filler;
    const headers = Object.entries(headersWith({ host: "localhost", connection: "close" }));
    const head = [`POST ${CREATE_INSTANCE} HTTP/1.1`, ...headers.map((pair) => pair.join(": "))];
    const socket = connect(Number(new URL(server.url).port), "127.0.0.1");

    await new Promise((sent) => socket.write([...head, framing, "", body].join("\r\n"), sent));

    expect(await text(socket)).toContain("resource_exhausted");
  },
);

test("a compressed body is limited by its real size", async () => {
  const body = gzipSync(Buffer.alloc(5 * MIB, " "));
  const reply = await post(CREATE_INSTANCE, body, { "content-encoding": "gzip" });

  expect(await reply.json()).toMatchObject({ code: "resource_exhausted" });
});

test("a stream that ends before its request is refused with a Refusal detail", async () => {
  const endOfStream = Buffer.from("\x02\0\0\0\x02{}");
  const reply = await post(WATCH, endOfStream, { "content-type": "application/connect+json" });

  expect(await reply.text()).toMatch(/"unimplemented".*"rollwright\.v1\.Refusal"/);
});

test("a wrong path, HTTP method or content type gets its HTTP status", async () => {
  const headers = headersWith();

  expect((await post("/rollwright.v1.Nothing/Here", "{}")).status).toBe(404);
  expect((await fetch(server.url + CREATE_INSTANCE, { headers })).status).toBe(405);
  expect((await post(CREATE_INSTANCE, "{}", { "content-type": "text/plain" })).status).toBe(415);
});

test("a caller that hangs up in mid-request is logged as canceled", async () => {
  const headers = headersWith({ "content-length": "100", expect: "100-continue" });
  const sending = request(server.url + CREATE_SHEET, { method: "POST", headers });
  sending.on("error", () => undefined);

  await once(sending, "continue");
  sending.destroy();

  await expect.poll(() => server.logs.map((line) => line.code)).toContain("canceled");
});
