import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePort } from "./free-port.js";
import { installed } from "./installed.js";

const run = promisify(execFile);
const NOBODY = 65_534;

/** The embedded PostgreSQL has no pg_dump, and the system's refuses to dump a newer server. */
export const SYSTEM_POSTGRES = installed("pg_createcluster", "postgresql");

/** A cluster of the system's PostgreSQL on a loopback port, and its client programs. */
export async function startSystemPostgres() {
  const bin = (await run("pg_config", ["--bindir"])).stdout.trim();
  const folder = await mkdtemp(join(tmpdir(), "rollwright-system-"));
  const password = randomBytes(16).toString("hex");
  const port = await freePort();
  await writeFile(join(folder, "password"), password);
  await chmod(folder, 0o1777);

  const account = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  const asServer = (program: string, args: string) =>
    run(join(bin, program), ["-D", "data", ...args.split("|")], { cwd: folder, ...account });

  await asServer("initdb", "-Upostgres|-EUTF8|--no-locale|--no-sync|-Amd5|--pwfile=password");
  await asServer("pg_ctl", `start|-ldata/log|-o-F -p ${port} -k ${folder}`);

  const address = { host: "127.0.0.1", port, username: "postgres", password };
  const env = { PGHOST: address.host, PGPORT: `${port}`, PGUSER: "postgres", PGPASSWORD: password };

  return {
    ...address,
    client: async (program: string, ...args: string[]) =>
      (await run(join(bin, program), args, { env })).stdout,
    async stop() {
      await asServer("pg_ctl", "stop|-mimmediate");
      await rm(folder, { recursive: true, force: true });
    },
  };
}
