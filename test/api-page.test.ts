import { execFile } from "node:child_process";
import { appendFile, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { DataSource_Type, Engine } from "../client/index.js";
import { cliPath, createDatabase, query, startCluster } from "./support/postgres.js";
import { startTestServer } from "./support/server.js";

const run = promisify(execFile);

async function exampleIn(language) {
  const page = await readFile("docs/api.md", "utf8");
  return page.split(`\`\`\`${language}\n`)[1].split("```")[0];
}

/** A folder in which `rollwright` is the build under test. */
async function createPackage() {
  const folder = await mkdtemp(join(dirname(dirname(cliPath())), "example-"));
  onTestFinished(() => rm(folder, { recursive: true }));

  const manifest = { name: "rollwright", type: "module", exports: "./index.js" };
  await writeFile(join(folder, "package.json"), JSON.stringify(manifest));
  await writeFile(join(folder, "index.js"), 'export * from "../client/index.js";');
  await writeFile(join(folder, "index.d.ts"), 'export * from "../../../client/index.js";');
  return folder;
}

test("the examples of the API page work as they are written", async () => {
  const fleet = await startCluster();
  onTestFinished(fleet.stop);
  for (const name of ["tenant_a", "tenant_b"]) await createDatabase(name, fleet);

  const { client, url, token } = await startTestServer();
  const { host, port, username, password } = fleet;
  const dataSources = [{ host, port, username, password, type: DataSource_Type.ADMIN }];
  const instance = { engine: Engine.POSTGRES, dataSources };
  await client.instances.createInstance({ instanceId: "main", instance });
  const env = { ...process.env, ROLLWRIGHT_URL: url, ROLLWRIGHT_TOKEN: token };

  const example = join(await createPackage(), "example");
  // The example has no annotations, so the same text is checked and run.
  for (const ending of ["ts", "js"]) await writeFile(`${example}.${ending}`, await exampleIn("ts"));
  const options = "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node";
  const compiled = await run("npx", ["tsc", ...options.split(" "), `${example}.ts`]).catch(
    (error) => error,
  );
  expect(compiled.stdout).toBe("");

  // Whatever is still waiting when the example ends would keep its process from exiting.
  await appendFile(`${example}.js`, "console.error(process.getActiveResourcesInfo().join());");
  const program = await run(process.execPath, [`${example}.js`], { env });
  expect(program.stderr).not.toContain("Timeout");

  expect(program.stdout).toMatch(/DONE: 2 of 2\n$/);
  expect(await query("tenant_b", "select body from note", [], fleet)).toEqual([]);

  const shell = await run("bash", ["-euo", "pipefail", "-c", await exampleIn("sh")], { env });
  expect(shell.stdout).toContain('"name": "instances/main"');
  expect(shell.stdout).toContain('"name": "instances/main/databases/tenant_b"');
  expect(shell.stdout).toMatch(/"name": "projects\/default\/sheets\/[0-9a-f]{64}"/);
});
