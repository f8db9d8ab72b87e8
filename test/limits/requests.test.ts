import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { connect } from "node:http2";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Code } from "@connectrpc/connect";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { createRollwrightClient } from "../../client/index.js";
import { codeName, failureOf } from "../server/transports.js";
import { cliPath, createDatabase, databaseUrl } from "../support/postgres.js";

const MIB = 1024 * 1024;
const HEAP_MIB = 128;
const MAX_RESIDENT_MIB = 700;
const TOKEN = "an-admin-token-that-only-tests-use";
const parent = "projects/default";

const CREATE_SHEET = "/rollwright.v1.SheetService/CreateSheet";
const BATCH = "/rollwright.v1.SheetService/BatchCreateSheets";
const CREATE_PLAN = "/rollwright.v1.PlanService/CreatePlan";
const PREVIEW = "/rollwright.v1.PlanService/PreviewPlan";
const LIST_TASKS = "/rollwright.v1.RolloutService/ListTasks";

let url = "";
let pid = 0;

beforeAll(async () => {
  const dataDir = await mkdtemp(join(tmpdir(), "rollwright-limits-"));
  const env = {
    ROLLWRIGHT_DATA_DIR: dataDir,
    ROLLWRIGHT_DATABASE_URL: databaseUrl(await createDatabase()),
    ROLLWRIGHT_ADMIN_TOKEN: TOKEN,
    ROLLWRIGHT_SECRET_KEY: TOKEN,
  };
  const args = [`--max-old-space-size=${HEAP_MIB}`, cliPath(), "serve", "--port", "0"];
  const server = spawn(process.execPath, args, { env, stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(server, "exit");

  const [greeting] = await once(server.stdout, "data");
  url = /http:\S+/.exec(String(greeting))?.[0] ?? "";
  pid = server.pid ?? 0;

  return async () => {
    server.kill();
    await exited;
    await rm(dataDir, { recursive: true, force: true });
  };
});

afterEach(async () => {
  if (process.platform !== "linux") return;

  const peak = /VmHWM:\s+(\d+)/.exec(await readFile(`/proc/${pid}/status`, "utf8"))?.[1];
  expect(Number(peak) / 1024).toBeLessThan(MAX_RESIDENT_MIB);
});

const client = () => createRollwrightClient({ url, token: TOKEN });
const repeat = (bytes, count) => Buffer.alloc(bytes.length * count, Buffer.from(bytes));
const field = (number, bytes) =>
  Buffer.from(new BinaryWriter().tag(number, WireType.LengthDelimited).bytes(bytes).finish());

/** Members of a gzip file are inflated one after another, so a bomb costs nothing to make. */
const bomb = (mebibytes) => repeat(gzipSync(Buffer.alloc(MIB, "-")), mebibytes);

/** Sends the parts over HTTP/2, and gives the reply's code and message. */
async function send(path, headers, parts) {
  const session = connect(url);
  const stream = session.request({
    ":method": "POST",
    ":path": path,
    authorization: `Bearer ${TOKEN}`,
    ...headers,
  });
  let trailers = {};
  stream.on("trailers", (received) => (trailers = received));
  Readable.from(parts).pipe(stream);

  let body = "";
  stream.on("data", (chunk) => (body += chunk));
  await once(stream, "end").finally(() => session.destroy());

  if (!trailers["grpc-status"]) return Object.values(JSON.parse(body)).join(": ");
  const code = codeName(Number(trailers["grpc-status"]));
  return `${code}: ${decodeURIComponent(trailers["grpc-message"])}`;
}

function envelope(length, isCompressed) {
  const header = Buffer.from([isCompressed ? 1 : 0, 0, 0, 0, 0]);
  header.writeUInt32BE(length, 1);
  return header;
}

const sizeOf = (parts) => parts.reduce((sum, part) => sum + part.length, 0);

function overConnect(path, parts, { encoding = "identity", type = "proto", ...headers } = {}) {
  const framing = { "content-type": `application/${type}`, "content-encoding": encoding };
  return send(path, { ...framing, ...headers }, parts);
}

function overGrpc(path, parts, { encoding = "identity" } = {}) {
  const headers = { "content-type": "application/grpc", "grpc-encoding": encoding };
  return send(path, headers, [envelope(sizeOf(parts), encoding === "gzip"), ...parts]);
}

function withLength(path, parts, options) {
  return overConnect(path, parts, { ...options, "content-length": sizeOf(parts) });
}

describe.each([
  ["Connect with a length", withLength],
  ["Connect without a length", overConnect],
  ["gRPC", overGrpc],
])("over %s", (_, post) => {
  test("a body past its limit is refused", async () => {
    const mebibytes = (count) => Array(count).fill(Buffer.alloc(MIB));

    expect(await post(CREATE_PLAN, mebibytes(5))).toMatch(/^resource_exhausted: .*4 MiB/);
    expect(await post(CREATE_SHEET, mebibytes(133))).toMatch(/^resource_exhausted: .*128 MiB/);
  });

  test("a gzip bomb is refused by its real size", async () => {
    const explode = (path) => post(path, [bomb(900)], { encoding: "gzip" });

    expect(await explode(CREATE_PLAN)).toMatch(/^resource_exhausted: .*4 MiB/);
    expect(await explode(CREATE_SHEET)).toMatch(/^resource_exhausted: .*128 MiB/);
  });

  test.each([
    ["empty sheets", BATCH, repeat([0x12, 0], 4_000_000)],
    ["unknown fields", CREATE_SHEET, repeat([0x78, 0], 4_000_000)],
    ["empty specs", CREATE_PLAN, field(2, repeat([0x1a, 0], 2_000_000))],
    ["packed statuses", LIST_TASKS, field(4, repeat([1], 4_000_000))],
  ])("millions of %s are refused undecoded", async (_, path, message) => {
    const answer = await post(path, [gzipSync(message)], { encoding: "gzip" });

    expect(answer).toMatch(/^resource_exhausted: .*too many items/);
  });
});

test("millions of items are refused in JSON, in a stream's request and in a URL", async () => {
  const json = `{"requests":[${"{},".repeat(3_000_000)}{}]}`;
  const statuses = gzipSync(field(4, repeat([1], 4_000_000))).toString("base64url");
  const query = `?encoding=proto&compression=gzip&base64=1&message=${statuses}`;
  const headers = { authorization: `Bearer ${TOKEN}` };

  for (const answer of [
    await overConnect(BATCH, [Buffer.from(json)], { type: "json" }),
    await overGrpc(PREVIEW, [repeat([0x1a, 0], 4_000_000)]),
    await (await fetch(url + LIST_TASKS + query, { headers })).text(),
  ]) {
    expect(answer).toMatch(/resource_exhausted.*too many items/);
  }
});

test("a sheet past 128 MiB in JSON is refused before it becomes text", async () => {
  const parts = [gzipSync('{"sheet":{"content":"'), bomb(171), gzipSync('"}}')];
  const answer = await overConnect(CREATE_SHEET, parts, { type: "json", encoding: "gzip" });

  expect(answer).toMatch(/^resource_exhausted: .*128 MiB/);
});

test("sheets in JSON arrive exactly, however they are spelt", async () => {
  const texts = [
    "a",
    "??>~".repeat(500),
    "é?".repeat(999),
    "??>~".repeat(501),
    "-".repeat(MIB * 3),
  ];
  const spellings = ["base64", "base64url", "base64", "base64", "base64"];
  const requests = texts.map((text, index) => {
    const content = Buffer.from(text).toString(spellings[index]);
    return `{"sheet":{"content" : "${index === 3 ? content.replaceAll("/", "\\/") : content}"}}`;
  });

  const reply = await fetch(url + BATCH, {
    method: "POST",
    headers: { authorization: `Bearer ${TOKEN}`, "content-type": "application/json" },
    body: `{"requests":[${requests.join(",")}],"parent":"${parent}"}`,
  });

  const { sheets } = await reply.json();
  expect(sheets.map(({ name }) => name)).toEqual(
    texts.map((text) => `${parent}/sheets/${createHash("sha256").update(text).digest("hex")}`),
  );
});

test("the allowance for sheets is for nothing else", async () => {
  const answer = await overConnect(CREATE_SHEET, [field(1, Buffer.alloc(5 * MIB, "p"))]);

  expect(answer).toMatch(/^resource_exhausted: .*apart from its sheets/);
});

test("a caller without a token can make the server decode very little", async () => {
  const answer = await overGrpc("/grpc.health.v1.Health/Check", [repeat([0x78, 0], MIB)]);

  expect(answer).toMatch(/^resource_exhausted: .*16 KiB/);
});

test("a list one item too long is named, and no rule of its items is run", async () => {
  const { sheets, plans } = client();
  const config = { case: "changeDatabaseConfig", value: { files: Array(10_001).fill({}) } };

  const batch = await failureOf(
    sheets.batchCreateSheets({ parent, requests: Array(1001).fill({}) }),
  );
  const plan = await failureOf(plans.createPlan({ parent, plan: { specs: [{ config }] } }));

  expect([batch.code, plan.code]).toEqual([Code.InvalidArgument, Code.InvalidArgument]);
  expect([batch.rawMessage, plan.rawMessage]).toEqual([
    "requests: must contain no more than 1000 item(s) [repeated.max_items]",
    "plan.specs[0].change_database_config.files: must contain no more than 10000 item(s) [repeated.max_items]",
  ]);
});

test("many large requests at once take turns, and leave room for the next", async () => {
  const explode = () => overConnect(CREATE_SHEET, [bomb(200)], { encoding: "gzip" });
  const answers = await Promise.all(Array.from({ length: 6 }, explode));
  for (const answer of answers) expect(answer).toMatch(/^resource_exhausted: .*128 MiB/);

  const sheet = { content: Buffer.alloc(3 * MIB, "-") };
  const { contentSize } = await client().sheets.createSheet({ parent, sheet });
  expect(contentSize).toBe(BigInt(3 * MIB));
});
