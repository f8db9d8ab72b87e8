import { chmodSync, readdirSync, readlinkSync } from "node:fs";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { afterAll, onTestFinished, vi } from "vitest";
import type { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import type { MigrationJob } from "../../runner/job.js";
import { createHarness, type JobOptions, withSource } from "../engines/harness.js";
import { useMariadb } from "../engines/mysql/fixture.js";
import { type Authority, createAuthority, writeFiles } from "../support/certificates.js";
import { folderWith } from "../support/cli.js";
import { installed } from "../support/installed.js";

export const PT = installed("pt-online-schema-change", "percona-toolkit");
/** With all that means something in an option file or a DSN. */
export const PASSWORD = ` p"a'ss#w;or\\nd\\,=é\`" `;
export const NOTHING = { triggers: [], tables: [], processes: [], files: [] };

/** Puts a stand-in for gh-ost first on the PATH for the calling test, and gives its folder. */
export function installGhOstStandIn(behaviour = ""): string {
  const standIn = new URL("./gh-ost-stand-in.js", import.meta.url);
  const launcher = `#!${process.execPath}\nimport(${JSON.stringify(standIn)});\n`;
  const folder = folderWith({ "gh-ost": launcher, behaviour });

  chmodSync(join(folder, "gh-ost"), 0o700);
  vi.stubEnv("PATH", folder + delimiter + process.env.PATH);
  return folder;
}

/** The ids of the processes that work in a folder under this one. */
function processesIn(folder: string): number[] {
  return readdirSync("/proc").flatMap((id) => {
    try {
      return /^\d+$/.test(id) && readlinkSync(`/proc/${id}/cwd`).startsWith(folder) ? +id : [];
    } catch {
      return [];
    }
  });
}

/** One MariaDB with TLS for the calling suite, and an account that needs a client certificate. */
export function useOnlineServer(tool: Tool, options: string[] = []) {
  let authority: Authority;
  let folder: string;

  const server = useMariadb(async () => {
    authority = await createAuthority();
    folder = await mkdtemp(join(tmpdir(), "rollwright-mariadb-tls-"));
    const identity = await authority.issue("mariadb", { names: ["127.0.0.1", "localhost"] });
    const files = Object.entries({ ca: authority.cert, ...identity });

    for (const [slot, pem] of files) await writeFile(join(folder, slot), pem);
    return [...files.map(([slot]) => `--ssl-${slot}=${join(folder, slot)}`), ...options];
  });
  afterAll(() => rm(folder, { recursive: true, force: true }));

  async function setUp({ rows = 100, name = undefined as string | undefined, timing = {} } = {}) {
    const { target: plain, sql, column, holdOpen, marks } = await server.setUp(name);
    const { cert, key } = await authority.issue("migrator");
    const paths = await writeFiles({ ca: authority.cert, key });
    const password = PASSWORD.replace(/[\\']/g, "\\$&");

    await sql(`GRANT ALL ON *.* TO migrator IDENTIFIED BY '${password}' REQUIRE X509;
      CREATE TABLE orders (id int PRIMARY KEY, amount int NOT NULL, note varchar(40));
      INSERT INTO orders SELECT seq, seq, CONCAT('note ', seq) FROM seq_1_to_${rows}`);

    const target = withSource(server.targetOf(plain.database), {
      username: "migrator",
      password: PASSWORD,
      useSsl: true,
      sslCaPath: paths.ca,
      sslCert: cert,
      sslKeyPath: paths.key,
    });
    const harness = createHarness(target, timing);
    const temporary = folderWith();
    vi.stubEnv("TMPDIR", temporary);
    onTestFinished(() => void vi.unstubAllEnvs());

    const job = (text: string, { flags = [], ...rest }: JobOptions & { flags?: string[] } = {}) =>
      harness.job(text, {
        version: "1",
        online: { tool, flags },
        lockGuard: { timeoutMs: 1_000, retries: 10 },
        ...rest,
      });

    /** Runs a job that can be stopped. */
    function start(migration: MigrationJob) {
      const controller = new AbortController();
      const ended = harness.run({ ...migration, signal: controller.signal });
      onTestFinished(async () => {
        controller.abort("lost");
        await ended;
      });

      return { ended, stop: (reason: string) => controller.abort(reason) };
    }

    async function leftovers() {
      return {
        triggers: await column("SHOW TRIGGERS"),
        tables: (await column("SHOW TABLES")).filter((table) =>
          /^_(?!rollwright_history)/.test(table),
        ),
        processes: processesIn(temporary),
        files: readdirSync(temporary).filter((file) => file.startsWith("rollwright-online")),
      };
    }

    return {
      ...harness,
      ...{
        authority,
        target,
        paths,
        temporary,
        sql,
        column,
        holdOpen,
        marks,
        job,
        start,
        leftovers,
      },
      apply: (...args: Parameters<typeof job>) => harness.run(job(...args)),
      columns: (table = "orders") => column(`SHOW COLUMNS FROM \`${table}\``),
      connect: () => server.connect(target.database),
    };
  }

  return { ...server, setUp };
}
