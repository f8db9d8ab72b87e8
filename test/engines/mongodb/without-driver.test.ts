import { execFile } from "node:child_process";
import { cp, mkdir, readdir, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { create } from "@bufbuild/protobuf";
import { expect, inject, test } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import { writeFiles } from "../../support/certificates.js";

const SOURCE = {
  engine: Engine.MONGODB,
  dataSource: create(DataSourceSchema, { host: "127.0.0.1", port: 1 }),
};

test("a build without the driver reads sheets, says what to install, and shuts down", async () => {
  const { folder } = await writeFiles({ "package.json": '{"type": "module"}' });
  const modules = join(process.cwd(), "node_modules");

  await mkdir(join(folder, "node_modules"));
  for (const name of (await readdir(modules)).filter((each) => !/^(mongodb|bson)/.test(each))) {
    await symlink(join(modules, name), join(folder, "node_modules", name));
  }
  for (const part of ["engines", "formats", "gen", "runner"]) {
    await cp(join(inject("buildDirectory"), part), join(folder, part), { recursive: true });
  }

  await writeFile(
    join(folder, "main.js"),
    `import { checkScript } from "./engines/registry.js";
     import { createDrivers } from "./engines/registry.js";
     import { createRunner } from "./runner/runner.js";

     const { engine, dataSource } = ${JSON.stringify(SOURCE)};
     const content = Buffer.from('{"drop": "a"}');
     const runner = createRunner(createDrivers({ hosted: false, directories: [] }));

     await runner.checkScript({ engine, databases: new Set(), loadContent: async () => content });
     console.log((await checkScript(engine, content, 1024)).findings[0].rule);
     console.log(String(await runner.checkConnection({ engine, dataSource }).catch((error) => error)));
     await runner.close();`,
  );
  const env = { PATH: process.env.PATH };
  const { stdout } = await promisify(execFile)(process.execPath, ["main.js"], { cwd: folder, env });

  expect(stdout).toMatch(/^drop\nTargetError: .*`npm install mongodb@7`/);
});
