import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  createProxiedCluster,
  ELASTICSEARCH,
  NUMBERS,
  reindex,
  SHEETS,
} from "../engines/elasticsearch/fixture.js";
import { createAuthority } from "../support/certificates.js";
import { folderWith, runCli } from "../support/cli.js";
import { emptyOpenSearch, OPENSEARCH } from "../support/opensearch.js";
import { rolloutIn, startServerEnv } from "./fleet.js";
import { travel } from "./journey.js";

const MANUAL = join(import.meta.dirname, "../../docs/elasticsearch.md");

const tlsOf = ({ ca, cert, key }) => `sslrootcert=${ca}&sslcert=${cert}&sslkey=${key}`;

async function setUp() {
  const [server, env] = await Promise.all([emptyOpenSearch(), startServerEnv()]);
  const run = (...args: string[]) => runCli(args, { env });
  const apply = (folder: string, ...args: string[]) =>
    run("apply", folder, "--target=search/cluster", ...args);

  const add = (scheme) =>
    run("instance", "add", "search", `--url=${scheme}://127.0.0.1:${server.port}`);

  return { ...server, run, apply, add };
}

describe.runIf(OPENSEARCH)("the command line", () => {
  test.each([
    ["elasticsearch", { ...ELASTICSEARCH, apiKey: "a2V5/+==" }, ":a2V5/+=="],
    ["opensearch", { account: { username: "deploy", password: "pass/word" } }, "deploy:pass/word"],
  ])(
    "finds %s behind an https:// URL, migrates it over mutual TLS, and asks for nothing that it lacks",
    async (engine, options, userinfo) => {
      const authority = await createAuthority();
      const { port, marks, call } = await createProxiedCluster({ ...options, authority });

      const run = await travel({
        engine,
        authority,
        user: "deploy",
        urlOf: (files) => `https://${userinfo}@127.0.0.1:${port}?${tlsOf(files)}`,
        database: "cluster",
        extension: ".http",
        create: (name) => `PUT /${name}`,
        mark: SHEETS.mark,
        failing: SHEETS.failing.statement,
        malformed: "FETCH /marks",
        marks,
        changeBehindItsBack: () => call("PUT intruder"),
      });

      const folder = folderWith({ "3_more.http": "PUT /more", ".query.sql": "SELECT 1" });
      const refusals = await Promise.all([
        run("apply", folder, "--create", "db/other"),
        run("apply", folder, "--create", "db/other", "--dry-run"),
        run("export", join(folder, ".query.sql"), "--target", "db/*"),
      ]);
      expect(refusals.map(({ stderr }) => stderr)).toEqual([
        expect.stringContaining("no database can be created"),
        expect.stringContaining("no database can be created"),
        expect.stringContaining("nothing can be exported"),
      ]);
    },
  );

  test("advises on an https:// URL of a plain port in a way that is not refused in its turn", async () => {
    const { add } = await setUp();

    expect((await add("https")).stderr).toContain("write http://");
    expect((await add("http")).code).toBe(0);
  });

  test("fills variables, prints warnings, and has the counts in the log", async () => {
    const { add, apply, run, has } = await setUp();
    await add("http");
    const folder = folderWith({
      "1_a.http": `PUT \${index}\n{"aliases": {"\${alias}": {}}}\n${reindex("typo-*", "b")}`,
    });

    const refused = await apply(folder, "--placeholder=index=a");
    expect(refused).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("--placeholder alias=VALUE"),
    });

    const { code, stdout } = await apply(
      folder,
      "--placeholder=index=a",
      "--placeholder=alias=live",
    );
    expect([code, await has("live")]).toEqual([0, true]);
    expect(stdout).toMatch(/Warning for 1_a.http, line 3.*No index matches typo-\*/s);
    expect((await run("logs", rolloutIn(stdout))).stdout).toContain("_reindex: 0 documents found");
  });

  test("advises on a partly applied bulk in an order that works", async () => {
    const { add, apply, run, call, documents } = await setUp();
    await Promise.all([add("http"), call("PUT a", NUMBERS)]);
    const bulkOf = (...values) =>
      `POST a/_bulk${values.map((n) => `\n{"index": {}}\n{"n": ${n}}`).join("")}`;
    const folder = folderWith({ "1_a.http": bulkOf(1, '"x"') });

    const failed = await apply(folder);
    expect(failed.stdout).toContain("take the applied actions out of the file");
    expect(failed.stdout + failed.stderr).toMatch(
      /fix it and run apply, then resolve the new rollout/,
    );

    writeFileSync(join(folder, "1_a.http"), bulkOf(2));
    const stopped = await apply(folder);
    expect((await run("retry", rolloutIn(stopped.stdout), "--assume-not-applied")).code).toBe(0);
    expect(await documents("a")).toEqual([{ n: 1 }, { n: 2 }]);
  });

  test.each(["by hand", "by a migration"])(
    "applies later files again, after the manual's steps restore a snapshot taken %s",
    async (taken) => {
      const { add, apply, run, call, send, documents } = await setUp();
      const files = {
        "1_seed.http": 'PUT products/_doc/1\n{"n": 1}\nPUT orders',
        ...(taken === "by a migration" && { "2_backup.http": "PUT _snapshot/backups/before" }),
      };
      const all = folderWith({
        ...files,
        "3_change.http": 'POST products/_update_by_query\n{"script": "ctx._source.n++"}',
      });
      await add("http");
      await call("PUT _snapshot/backups", { type: "fs", settings: { location: randomUUID() } });
      await apply(folderWith(files));
      if (taken === "by hand") await call("PUT _snapshot/backups/before?wait_for_completion=true");
      expect((await apply(all)).code).toBe(0);

      const [, steps] = /## Restoring a snapshot.*?```\n(.*?)```/s.exec(
        readFileSync(MANUAL, "utf8"),
      );
      for (const step of steps.trim().split("\n\n")) {
        const [line, body] = step.split("\n");
        await (line.endsWith("/lock") ? send : call)(line, body);
      }
      expect(await documents("products")).toEqual([{ n: 1 }]);

      const again = await apply(all);
      const last =
        taken === "by hand"
          ? again
          : await run("retry", rolloutIn(again.stdout), "--assume-applied");

      expect(last.code, last.stdout).toBe(0);
      expect(await documents("products")).toEqual([{ n: 2 }]);
    },
  );
});
