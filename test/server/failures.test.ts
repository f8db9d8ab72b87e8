import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { Code } from "@connectrpc/connect";
import { expect, onTestFinished, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { freePort } from "../support/free-port.js";
import { cluster, createDatabase, databaseUrl, query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { failureOf } from "./transports.js";

const name = "projects/default";

/** Stands between a server and the test cluster, and can lose or swallow what passes. */
async function startRelay() {
  const sockets = new Set<Socket>();
  let isSilent = false;

  const relay = createServer((client) => {
    const upstream = connect(cluster().port, cluster().host);
    for (const socket of [client, upstream]) sockets.add(socket.on("error", () => undefined));
    if (!isSilent) client.pipe(upstream).pipe(client);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const { port } = relay.address() as AddressInfo;

  function vanish() {
    relay.close();
    for (const socket of sockets) socket.destroy();
  }

  // The connections of that moment stay silent for ever, as after a failover.
  function fallSilent() {
    isSilent = true;
    for (const socket of sockets) socket.unpipe();
  }

  function recover() {
    isSilent = false;
    if (!relay.listening) relay.listen(port, "127.0.0.1");
  }

  onTestFinished(vanish);
  return { port, vanish, fallSilent, recover };
}

test.each(["vanish", "fallSilent"] as const)(
  "when the metadata database does %s, calls are unavailable until it is back",
  async (fault) => {
    const relay = await startRelay();
    const through = { ...cluster(), host: "127.0.0.1", port: relay.port };
    const { client, url } = await startTestServer({
      databaseUrl: databaseUrl(await createDatabase(), through),
    });
    await Promise.all([1, 2, 3].map(() => client.projects.getProject({ name })));
    expect((await fetch(`${url}/readyz`)).status).toBe(200);

    relay[fault]();
    const [read, write, ready, alive] = await Promise.all([
      failureOf(client.projects.getProject({ name })),
      failureOf(client.projects.createProject({ projectId: "lost" })),
      fetch(`${url}/readyz`),
      fetch(`${url}/healthz`),
    ]);
    expect([read.code, write.code]).toEqual([Code.Unavailable, Code.Unavailable]);
    expect([ready.status, alive.status]).toEqual([503, 200]);

    relay.recover();
    await expect.poll(() => client.projects.getProject({ name })).toMatchObject({ name });
    await expect.poll(async () => (await fetch(`${url}/readyz`)).status).toBe(200);
  },
);

test("an unexpected failure tells the caller a request id, and the log the rest", async () => {
  const { client, database, logs } = await startTestServer();
  await query(database, "alter table project rename to gone; alter table plan rename to lost");

  const failures = [
    await failureOf(client.projects.createProject({ projectId: "hunter2" })),
    await failureOf(client.rollouts.watchRollout({ name: `${name}/plans/1/rollout` })),
  ];

  for (const { code, rawMessage } of failures) {
    const requestId = rawMessage.split(" ").at(-1);
    expect(code).toBe(Code.Internal);
    expect(rawMessage).not.toContain("relation");
    await expect
      .poll(() => logs.filter((line) => line.requestId === requestId))
      .toMatchObject([{ level: "error", code: "internal", err: { code: "42P01" } }]);
  }
  expect(JSON.stringify(logs)).not.toContain("hunter2");
});

test("a target that cannot be reached is a failed precondition", async () => {
  const { client } = await startTestServer();
  const source = { id: "admin", type: DataSource_Type.ADMIN, host: "127.0.0.1", username: "me" };
  const instance = {
    engine: Engine.POSTGRES,
    environment: "environments/test",
    dataSources: [{ ...source, port: await freePort() }],
  };

  const call = client.instances.createInstance({ instanceId: "pg", instance, validateOnly: true });

  expect((await failureOf(call)).code).toBe(Code.FailedPrecondition);
});

test("each call writes one line, reads at debug, and no line holds a token", async () => {
  const { client, logs, token } = await startTestServer();
  const headers = { authorization: "Bearer hunter2" };

  await client.projects.createProject({ projectId: "shop" });
  await client.projects.getProject({ name });
  await failureOf(client.projects.getProject({ name }, { headers }));

  await expect
    .poll(() => logs.filter((line) => line.msg === "call"))
    .toMatchObject([
      { level: "info", method: "rollwright.v1.ProjectService/CreateProject", code: "ok" },
      { level: "debug", caller: "tokens/admin", code: "ok" },
      { level: "info", code: "unauthenticated" },
    ]);
  expect(JSON.stringify(logs)).not.toMatch(new RegExp(`${token}|hunter2`));
});
