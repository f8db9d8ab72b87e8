import { expect, test } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import { readVersion } from "../../server/start-server.js";
import { refusalOf } from "../support/direct-client.js";
import { query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";

function instanceIn(environment: string) {
  const dataSources = [{ type: DataSource_Type.ADMIN, host: "localhost" }];
  return { engine: Engine.POSTGRES, environment, dataSources };
}

test("the server tells its version and its replica", async () => {
  const { client } = await startTestServer();

  expect(await client.workspace.getServerInfo({})).toMatchObject({
    version: readVersion(),
    replica: expect.stringMatching(/./),
  });
});

test("environments are listed by order, then name, and a new one comes last", async () => {
  const { workspace } = (await startTestServer()).client;
  await workspace.createEnvironment({ environmentId: "archive" });
  const { name } = await workspace.createEnvironment({
    environmentId: "canary",
    environment: { title: "Canary", order: 1 },
  });
  await workspace.updateEnvironment({
    environment: { name, order: 200 },
    updateMask: { paths: ["order"] },
  });

  const first = await workspace.listEnvironments({ pageSize: 2 });
  const second = await workspace.listEnvironments({ pageToken: first.nextPageToken });

  expect([...first.environments, ...second.environments]).toMatchObject([
    { name: "environments/test", order: 100 },
    { name, title: "Canary", order: 200 },
    { name: "environments/prod", order: 200 },
    { name: "environments/archive", order: 300 },
  ]);
  expect(await refusalOf(workspace.createEnvironment({ environmentId: "prod" }))).toMatch(
    /^AlreadyExists/,
  );
});

test("an environment is deleted only once nothing uses it", async () => {
  const { client, database } = await startTestServer();
  const name = "environments/test";
  const remove = () => refusalOf(client.workspace.deleteEnvironment({ name }));

  await client.instances.createInstance({ instanceId: "pg", instance: instanceIn(name) });
  expect(await remove()).toMatch(/^FailedPrecondition: .* in use by instances\/pg; move it/);

  await query(
    database,
    `update instance set environment_id = 'prod';
     insert into database (instance_id, name, project_id, environment_id) values ('pg', 'app', 'default', 'test')`,
  );
  expect(await remove()).toMatch(/^FailedPrecondition: .* in use by instances\/pg\/databases\/app/);

  await query(database, "update database set environment_id = null");
  expect(await remove()).toBe("accepted");
  expect(await remove()).toMatch(/^NotFound/);
});

test("of deleting an environment and moving in, exactly one succeeds", async () => {
  const { workspace, instances } = (await startTestServer()).client;

  for (let round = 0; round < 10; round++) {
    const { name } = await workspace.createEnvironment({ environmentId: `e${round}` });
    const outcomes = await Promise.all([
      refusalOf(instances.createInstance({ instanceId: `pg${round}`, instance: instanceIn(name) })),
      refusalOf(workspace.deleteEnvironment({ name })),
    ]);

    expect(outcomes.map((text) => text.split(":")[0]).join()).toMatch(
      /^(accepted,FailedPrecondition|NotFound,accepted)$/,
    );
  }
});
