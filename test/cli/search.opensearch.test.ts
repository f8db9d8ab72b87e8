import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startStandIn } from "../engines/elasticsearch/stand-in.js";
import { createAuthority } from "../support/certificates.js";
import { folderWith } from "../support/cli.js";
import { createFleet } from "./fleet.js";
import { travel } from "./journey.js";

const tlsOf = ({ ca, cert, key }) => `sslrootcert=${ca}&sslcert=${cert}&sslkey=${key}`;

test.each(["elasticsearch", "opensearch"] as const)(
  "%s is found behind an https:// URL, migrated over mutual TLS, and asked for nothing that it lacks",
  async (product) => {
    const authority = await createAuthority();
    const account = { username: "deploy", password: "pass/word" };
    const [credentials, userinfo] =
      product === "elasticsearch"
        ? [{ apiKey: "a2V5/+==" }, ":a2V5/+=="]
        : [{ account }, "deploy:pass/word"];
    const { port, data, close } = await startStandIn({ product, authority, ...credentials });
    onTestFinished(close);
    const { documents } = data.create("marks");

    const run = await travel({
      engine: product,
      authority,
      user: "deploy",
      urlOf: (files) => `https://${userinfo}@127.0.0.1:${port}?${tlsOf(files)}`,
      database: "cluster",
      extension: ".http",
      create: (name) => `PUT /${name}`,
      mark: (value) => `POST /marks/_doc\n{"value": ${value}}`,
      failing: 'PUT /missing/_mapping\n{"properties": {}}',
      malformed: "FETCH /marks",
      marks: async () => Array.from(documents.values(), ({ _source }) => _source.value),
      changeBehindItsBack: async () => data.create("intruder"),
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

test("an https:// URL of a plain port gets advice that is not refused in its turn", async () => {
  const { run } = await createFleet([]);
  const { port, close } = await startStandIn({});
  onTestFinished(close);

  const refused = await run("instance", "add", "search", `--url=https://127.0.0.1:${port}`);

  expect(refused.stderr).toContain("write http://");
  expect((await run("instance", "add", "search", `--url=http://127.0.0.1:${port}`)).code).toBe(0);
});
