import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { startTestServer } from "../support/server.js";

test("pages hold whole instances, each once", async () => {
  const { instances } = (await startTestServer()).client;
  const types = [DataSource_Type.ADMIN, DataSource_Type.READ_ONLY];
  const dataSources = types.map((type) => ({ type, host: "localhost" }));
  const instance = { engine: Engine.POSTGRES, dataSources };
  const created = await Promise.all(
    ["a", "b", "c"].map((instanceId) => instances.createInstance({ instanceId, instance })),
  );

  const first = await instances.listInstances({ pageSize: 2 });
  const second = await instances.listInstances({ pageToken: first.nextPageToken });

  expect(first.instances).toEqual(created.slice(0, 2));
  expect(second).toMatchObject({ instances: created.slice(2), nextPageToken: "" });
});
