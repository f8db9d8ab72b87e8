import { expect, test } from "vitest";
import { DataSource_Type, databaseName } from "../../client/index.js";
import { createDatabase, MONGODB } from "../engines/mongodb/fixture.js";
import { startTestServer } from "../support/server.js";

test.runIf(MONGODB)(
  "on an engine where no history can be adopted, the refusal points to a baseline",
  async () => {
    const { client } = await startTestServer();
    const { engine, dataSource, database } = (await createDatabase()).target;
    const dataSources = [{ ...dataSource, type: DataSource_Type.ADMIN }];
    await client.instances.createInstance({ instanceId: "db", instance: { engine, dataSources } });
    await client.instances.syncInstance({ name: "instances/db" });

    await expect(
      client.databases.adoptDatabase({ name: databaseName("db", database) }),
    ).rejects.toThrow(/can be read on MongoDB.*rollwright baseline/);
  },
);
