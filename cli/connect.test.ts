import { once } from "node:events";
import { createServer } from "node:http";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { expect, onTestFinished, test, vi } from "vitest";
import {
  Code,
  ConnectError,
  downloadExport,
  ExportService,
  InstanceService,
  Refusal_Reason,
  RefusalSchema,
  readRefusal,
} from "../client/index.js";
import { connectTo } from "./connect.js";

const MINUTE_MS = 60_000;
const PIECE = { part: { case: "data", value: Buffer.from("row") } };

async function clientOf(service, implementation) {
  const routes = (router) => router.service(service, implementation);
  const server = createServer(connectNodeAdapter({ routes })).listen(0, "127.0.0.1");
  await once(server, "listening");

  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => {
    vi.useRealTimers();
    server.close().closeAllConnections();
  });

  return connectTo({ url: `http://127.0.0.1:${server.address().port}`, token: "any" });
}

test("a download may take hours, and its reader may pause for as long as it likes", async () => {
  const client = await clientOf(ExportService, {
    async *downloadExport() {
      yield* [PIECE, PIECE, PIECE, { part: { case: "summary", value: { rowCount: 3n } } }];
    },
  });

  const result = await downloadExport(client, { parent: "rollout" }, () =>
    vi.advanceTimersByTime(60 * MINUTE_MS),
  );

  expect(result.rowCount).toBe(3n);
});

test("a stream ends when the server has sent nothing for ten minutes", async () => {
  const client = await clientOf(ExportService, {
    async *downloadExport(_, { signal }) {
      yield PIECE;
      await once(signal, "abort");
    },
  });
  const messages = client.exports.downloadExport({})[Symbol.asyncIterator]();
  await messages.next();

  const ended = messages.next().catch((error) => error);
  await vi.advanceTimersByTimeAsync(10 * MINUTE_MS);

  expect(await ended).toMatchObject({
    code: Code.DeadlineExceeded,
    rawMessage: "the server sent nothing for 10 minutes",
  });
});

test("a single call still has ten minutes in all", async () => {
  const client = await clientOf(InstanceService, {
    getInstance: (_, { requestHeader }) => ({ title: requestHeader.get("connect-timeout-ms") }),
  });

  expect((await client.instances.getInstance({})).title).toBe(String(10 * MINUTE_MS));
});

test("advice follows the detail, and a server that sends none keeps its words", async () => {
  const message = "instances/a does not exist; ListInstances shows those that do";
  const value = { reason: Refusal_Reason.NOT_FOUND, resource: "instances/b" };
  const client = await clientOf(InstanceService, {
    getInstance({ name }) {
      throw new ConnectError(
        message,
        Code.NotFound,
        {},
        name ? [{ desc: RefusalSchema, value }] : [],
      );
    },
  });

  const detailed = await client.instances.getInstance({ name: "b" }).catch((error) => error);
  const bare = await client.instances.getInstance({}).catch((error) => error);

  expect(detailed.rawMessage).toBe(
    "instances/b does not exist; `rollwright instance list` shows those that do",
  );
  expect(readRefusal(detailed)).toMatchObject(value);
  expect(bare.rawMessage).toBe(message);
  expect(readRefusal(bare)).toMatchObject({
    reason: Refusal_Reason.REASON_UNSPECIFIED,
    description: message,
  });
});
