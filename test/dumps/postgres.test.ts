import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { startServerEnv } from "../cli/fleet.js";
import { folderWith, runCli } from "../support/cli.js";
import { createDatabase, databaseUrl } from "../support/postgres.js";
import { SYSTEM_POSTGRES, startSystemPostgres } from "../support/system-postgres.js";

describe.runIf(SYSTEM_POSTGRES)("a fresh pg_dump", () => {
  let server: Awaited<ReturnType<typeof startSystemPostgres>>;

  beforeAll(async () => {
    server = await startSystemPostgres();
    await createDatabase("source", server);
    const source = join(import.meta.dirname, "postgres-source.sql");
    await server.client("psql", "-X", "-vON_ERROR_STOP=1", "-f", source, "source");
    return server.stop;
  });

  /** Each dump has a random key of its own on its \restrict lines. */
  async function comparable(database) {
    const dump = await server.client("pg_dump", "--exclude-schema=_rollwright", database);
    return dump.replace(/^\\(un)?restrict .*$/gm, "");
  }

  test.each([
    ["copied", []],
    ["inserted", ["--inserts", "--clean", "--if-exists"]],
  ])("comes back identical with its rows %s", async (target, flags) => {
    const env = await startServerEnv();
    await createDatabase(target, server);
    const folder = folderWith({ "dump.sql": await server.client("pg_dump", ...flags, "source") });
    await runCli(["instance", "add", "pg", "--url", databaseUrl("postgres", server)], { env });

    const applied = await runCli(["apply", join(folder, "dump.sql"), `--target=pg/${target}`], {
      env,
    });

    expect(applied.code, applied.stdout + applied.stderr).toBe(0);
    expect(await comparable(target)).toContain("CREATE TRIGGER stamp");
    expect(await comparable(target)).toBe(await comparable("source"));
  });
});
