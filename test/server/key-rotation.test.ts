import { expect, test } from "vitest";
import { DataSource_Type, Engine } from "../../client/index.js";
import { cluster } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";

const OLD = "the key that is on its way out, long enough";
const NEW = "the key that is on its way in, long enough";

test("a key is rotated through running replicas, and no password is lost", async () => {
  const first = await startTestServer({ secretKey: OLD, previousSecretKey: NEW });
  const start = (keys) => startTestServer({ ...keys, databaseUrl: first.databaseUrl });
  const dataSources = [{ ...cluster(), type: DataSource_Type.ADMIN }];
  const add = ({ client }, instanceId) =>
    client.instances.createInstance({
      instanceId,
      instance: { engine: Engine.POSTGRES, dataSources },
    });
  const connects = async ({ client }, id) =>
    (await client.instances.testInstance({ name: `instances/${id}` })).engineVersion !== "";

  await add(first, "early");
  await expect(start({ secretKey: NEW })).rejects.toThrow("ROLLWRIGHT_PREVIOUS_SECRET_KEY");

  await start({ secretKey: NEW, previousSecretKey: OLD });
  expect(await connects(first, "early")).toBe(true);

  // Written with the old key after the rotation began, so that key cannot be dropped yet.
  await add(first, "late");
  await expect(start({ secretKey: NEW })).rejects.toThrow("ROLLWRIGHT_PREVIOUS_SECRET_KEY");

  await start({ secretKey: NEW, previousSecretKey: OLD });
  const last = await start({ secretKey: NEW });
  expect([await connects(last, "early"), await connects(last, "late")]).toEqual([true, true]);
  await expect(start({ secretKey: OLD })).rejects.toThrow("not the one that sealed");
});
