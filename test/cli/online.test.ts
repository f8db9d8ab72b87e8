import { expect, onTestFinished, test } from "vitest";
import { folderWith, runCli } from "../support/cli.js";
import { installed } from "../support/installed.js";
import { MARIADB, startMariadb } from "../support/mariadb.js";
import { rolloutIn, startServerEnv } from "./fleet.js";

const TOOL = installed("pt-online-schema-change", "percona-toolkit");

test.runIf(MARIADB && TOOL)(
  "apply --online hands its tool and flags to the dry run and the run",
  async () => {
    const [env, { username, password, host, port, stop }] = await Promise.all([
      startServerEnv(),
      startMariadb(),
    ]);
    onTestFinished(stop);
    const run = (...args: string[]) => runCli(args, { env });

    await run("instance", "add", "my", "--url", `mysql://${username}:${password}@${host}:${port}`);
    const table = folderWith({ "1_orders.sql": "CREATE TABLE orders (id int PRIMARY KEY);" });
    await run("apply", table, "--create", "my/shop");

    const folder = folderWith({ "2_note.sql": "ALTER TABLE orders ADD note text;" });
    const online = ["apply", folder, "--target", "my/shop", "--online", "pt-osc"];
    for (const mode of [["--dry-run"], []]) {
      expect(await run(...online, "--online-flag=--no-such-flag", ...mode)).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/^rollwright: --online-flag.*--no-such-flag/m),
      });
    }

    const applied = await run(
      ...online,
      "--online-flag=--chunk-size=500",
      "--online-flag",
      "--chunk-size-limit=2",
    );
    expect(applied.stdout, applied.stderr).toContain("1 applied");
    expect((await run("logs", rolloutIn(applied.stdout))).stdout).toContain(
      "pt-online-schema-change",
    );
  },
);
