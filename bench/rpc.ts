import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createConnectTransport } from "@connectrpc/connect-node";
import { createRollwrightClient, type RollwrightClient } from "../client/index.js";
import { type Figure, median } from "./report.js";
import { orExit, type Rig, type Server, secondsOf, startServe, stopChild } from "./rig.js";
import { smallFile } from "./scripts.js";

const CALLS = 4000;
/** The first calls, made while the code is still being compiled, are left out. */
const WARM_UP = 2000;

/** What a call costs beyond Connect itself: one call at a time, on a kept HTTP/1.1 connection. */
export async function rpc(rig: Rig): Promise<Figure[]> {
  const server = await startServe(rig);
  const empty = fork(join(import.meta.dirname, "empty-handler.js"), [rig.build], { execArgv: [] });

  try {
    const [emptyUrl] = await orExit(empty, once(empty, "message"));
    return await compare(server, emptyUrl);
  } finally {
    await Promise.all([server.stop(), stopChild(empty)]);
  }
}

async function compare({ url, token }: Server, emptyUrl: string): Promise<Figure[]> {
  const ours = clientOf(url, token);
  const empty = clientOf(emptyUrl, token);

  const sheet = { content: Buffer.from(smallFile(1)) };
  const { name } = await ours.sheets.createSheet({ parent: "projects/default", sheet });
  assert.deepEqual(Buffer.from((await ours.sheets.getSheet({ name })).content), sheet.content);

  const [value = 0, getSheet = 0, getInstance = 0] = await medianLatencies([
    () => empty.sheets.getSheet({ name }),
    () => ours.sheets.getSheet({ name }),
    () => ours.instances.getInstance({ name: "instances/pg" }),
  ]);

  const against = { name: "an empty Connect handler", value };
  return [
    { work: "A cached GetSheet", ours: getSheet, unit: "ms", against },
    { work: "GetInstance", ours: getInstance, unit: "ms", against },
  ];
}

function clientOf(url: string, token: string): RollwrightClient {
  const transport = createConnectTransport({ baseUrl: url, httpVersion: "1.1" });

  return createRollwrightClient({ url, token, transport });
}

/** In ms. The calls alternate, so that a busy moment costs them all alike. */
async function medianLatencies(calls: readonly (() => Promise<unknown>)[]): Promise<number[]> {
  const series = calls.map((call) => ({ call, samples: [] as number[] }));

  for (let turn = 0; turn < CALLS; turn++) {
    for (const { call, samples } of series) samples.push(await secondsOf(call));
  }
  return series.map(({ samples }) => 1000 * median(samples.slice(WARM_UP)));
}
