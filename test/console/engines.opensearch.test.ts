import { describe, expect, test } from "vitest";
import { DataSource_Type, databaseName, Engine } from "../../client/index.js";
import { createCluster, ELASTICSEARCH } from "../engines/elasticsearch/fixture.js";
import { startProxy } from "../engines/elasticsearch/proxy.js";
import { observe } from "../support/fleet.js";
import { OPENSEARCH } from "../support/opensearch.js";
import { CHROMIUM, openConsole, photograph, startConsoleServer } from "./browser.js";

async function planRequests(client, instance, requestsByVersion) {
  const parent = "projects/default";
  const files = [];
  for (const [version, requests] of Object.entries<string>(requestsByVersion)) {
    const { name } = await client.sheets.createSheet({
      parent,
      sheet: { content: Buffer.from(requests) },
    });
    files.push({ sheet: name, version, path: `${version}_with_a_name_wider_than_a_phone.http` });
  }

  const value = { files, targets: [databaseName(instance, "cluster")] };
  const specs = [{ config: { case: "changeDatabaseConfig", value } }];
  const plan = await client.plans.createPlan({ parent, plan: { specs } });
  return (await client.rollouts.createRollout({ parent: plan.name })).name;
}

describe.runIf(CHROMIUM && OPENSEARCH)("the console", () => {
  test("compares versions across engines only where a pattern asks for it", async () => {
    const server = await startConsoleServer();
    const { client } = server;

    const cluster = await createCluster();

    // With another history, the same server passes for a second cluster.
    const disguise = await startProxy(cluster.port, ELASTICSEARCH);
    disguise.intercept((request) => {
      request.line = request.line.replace("rollwright_history", "second_history");
      return undefined;
    });

    for (const [id, { port }, engine, files] of [
      ["es", disguise, Engine.ELASTICSEARCH, { 7: "PUT c" }],
      ["os", cluster, Engine.OPENSEARCH, { 1: "PUT a", 2: "PUT b\nPUT b" }],
    ] as const) {
      const dataSources = [{ host: "127.0.0.1", port, type: DataSource_Type.ADMIN }];
      await client.instances.createInstance({ instanceId: id, instance: { engine, dataSources } });

      const parent = await planRequests(client, id, files);
      await client.rollouts.batchRunTasks({ parent });
      await observe(client, parent).reaches(id === "es" ? "DONE" : "FAILED");
    }

    const page = await openConsole(server, "/databases", { viewport: { width: 360, height: 800 } });
    await page.getByText("2 databases read, 0 behind").waitFor();
    await photograph(page, "databases-of-two-engines");
    const { x, width } = await page.getByText("Partly applied").boundingBox();
    expect(x + width).toBeLessThan(360);

    await page.getByRole("textbox", { name: "Databases to compare" }).fill("*/cluster");
    await page.getByRole("button", { name: "Show", exact: true }).click();
    await page.getByRole("row", { name: /os\/cluster.*Behind version 7/ }).waitFor();
  });
});
