// This build and the last release take turns on one cluster.
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { startServerEnv } from "../cli/fleet.js";
import { folderWith, runCli } from "../support/cli.js";
import { emptyOpenSearch, OPENSEARCH } from "../support/opensearch.js";
import { createDatabase, databaseUrl } from "../support/postgres.js";
import { buildRelease, hasRelease } from "./release.js";

const INCREMENT =
  'POST a/_update_by_query?wait_for_completion=false&refresh=true\n{"script": "ctx._source.n++"}\nGET a';

test.runIf(OPENSEARCH && hasRelease())(
  "each reads and extends the history that the other wrote",
  async () => {
    const release = await buildRelease(join(inject("buildDirectory"), "release-for-search"));
    const old = await release.serve(databaseUrl(await createDatabase()));
    onTestFinished(old.stop);
    const [{ port, documents }, env] = await Promise.all([emptyOpenSearch(), startServerEnv()]);

    const turns = [(...args) => release.cli(args, old.env), (...args) => runCli(args, { env })];
    for (const run of turns) await run("instance", "add", "os", `--url=http://127.0.0.1:${port}`);

    // The release sends a variable as it is, and a file that is applied is not judged again.
    const files = { "1_a.http": `PUT a/_doc/1?refresh=true\n{"n": 0, "text": "\${name}"}` };

    for (const [index, run] of [...turns, ...turns].entries()) {
      files[`${index + 2}_more.http`] = INCREMENT;
      const { code, stdout, stderr } = await run("apply", folderWith(files), "--target=os/cluster");

      expect(code, stdout + stderr).toBe(0);
      expect((await documents("a"))[0].n).toBe(index + 1);
    }
  },
  300_000,
);
