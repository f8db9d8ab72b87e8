import { createRouterTransport, type ServiceImpl } from "@connectrpc/connect";
import { expect, test } from "vitest";
import { freePort } from "../test/support/free-port.js";
import {
  Code,
  ConnectError,
  createRollwrightClient,
  followRollout,
  paginate,
  Rollout_State,
  RolloutService,
} from "./index.js";

function clientOf(service: Partial<ServiceImpl<typeof RolloutService>>) {
  const transport = createRouterTransport((router) => router.service(RolloutService, service));
  return createRollwrightClient({ url: "", token: "secret", transport });
}

async function collect<Item>(items: AsyncIterable<Item>) {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

test("the token is added to calls on a transport of the caller's own", async () => {
  const client = clientOf({
    getRollout: (_, context) => ({ title: context.requestHeader.get("authorization") ?? "" }),
  });

  expect((await client.rollouts.getRollout({})).title).toBe("Bearer secret");
});

test("a server that is not there is unavailable", async () => {
  const client = createRollwrightClient({ url: `http://127.0.0.1:${await freePort()}` });

  await expect(client.workspace.getServerInfo({})).rejects.toMatchObject({
    code: Code.Unavailable,
  });
});

test("paging goes on past an empty page", async () => {
  const pages = [["a", "b"], [], ["c"]];
  const items = paginate(
    async (token) => ({ index: Number(token), nextPageToken: ["1", "2"][Number(token)] ?? "" }),
    (page) => pages[page.index] ?? [],
  );

  expect(await collect(items)).toEqual(["a", "b", "c"]);
});

test("following reconnects after a broken stream and an outage, and ends at a failure", async () => {
  let calls = 0;
  const client = clientOf({
    async *watchRollout() {
      calls++;
      if (calls === 1) yield { state: Rollout_State.RUNNING };
      if (calls <= 2) throw new ConnectError("away", Code.Unavailable);
      yield { state: Rollout_State.FAILED };
    },
  });

  const seen = await collect(followRollout(client, "rollout"));

  expect(seen.map(({ state }) => state)).toEqual([Rollout_State.RUNNING, Rollout_State.FAILED]);
});

test.each([
  ["at a refusal", Code.NotFound, {}],
  ["when its patience ends", Code.Unavailable, { patienceMs: 0 }],
  ["when aborted", Code.Canceled, { signal: AbortSignal.abort() }],
])("following gives up %s", async (_, code, options) => {
  const client = clientOf({
    watchRollout() {
      throw new ConnectError("no", code === Code.NotFound ? code : Code.Unavailable);
    },
  });

  await expect(collect(followRollout(client, "rollout", options))).rejects.toMatchObject({ code });
});
