import { expect, test } from "vitest";
import { authority, createDatabase, MONGODB, SHEETS } from "../engines/mongodb/fixture.js";
import { folderWith } from "../support/cli.js";
import { travel } from "./journey.js";

test.runIf(MONGODB)(
  "MongoDB is added by its own kind of URL, and migrated over mutual TLS",
  async () => {
    const { server, account, db, marks } = await createDatabase();
    const database = db.databaseName;
    const userinfo = `${account.username}:${encodeURIComponent(account.password)}`;
    const options = "authSource=admin&retryWrites=true&w=majority&tls=true";

    const run = await travel({
      engine: "mongodb",
      authority,
      user: account.username,
      urlOf: ({ ca, both }) =>
        `mongodb://${userinfo}@${server.address}/${database}?${options}&tlsCAFile=${ca}&tlsCertificateKeyFile=${both}`,
      database,
      extension: ".json",
      create: (name) => `[{"insert": "${name}", "documents": [{"_id": 1}]}]`,
      mark: SHEETS.mark,
      failing: '{"insert": "notes", "documents": [{"_id": 1}]}',
      malformed: '{"insert": "marks" "documents": []}',
      marks,
      changeBehindItsBack: () => db.createCollection("intruder"),
    });

    // This folder lacks the files that were applied before.
    const folder = folderWith({ "0003_old.json": SHEETS.mark(4), "package.json": "{}" });
    const target = `--target=db/${database}`;
    expect((await run("baseline", folder, "--version=0003", target)).code).toBe(0);
    expect((await run("apply", folder, target)).stdout).toContain("Nothing changed");
  },
);
