import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { freePort } from "./free-port.js";
import { installed } from "./installed.js";
import { cluster } from "./postgres.js";

export const PGBOUNCER = installed("pgbouncer", "pgbouncer");

/** Starts a pool in front of the tests' cluster, and gives the port that it will soon listen on. */
export async function startPgBouncer(mode: string, settings = ""): Promise<number> {
  const { host, port, username, password } = cluster();
  const directory = await mkdtemp(join(tmpdir(), "rollwright-pgbouncer-"));
  const file = join(directory, "pgbouncer.ini");
  const listenPort = await freePort();

  await chmod(directory, 0o755);
  await writeFile(
    file,
    `[databases]\n* = host=${host} port=${port} user=${username} password='${password}'\n` +
      `[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${listenPort}\nunix_socket_dir =\n` +
      `auth_type = any\npool_mode = ${mode}\n${settings}\n`,
  );

  const asUser = process.getuid?.() === 0 ? ["--user", "nobody"] : [];
  const child = spawn(PGBOUNCER as string, [...asUser, file], { stdio: "ignore" });
  const exited = once(child, "exit");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
    await rm(directory, { recursive: true });
  });

  return listenPort;
}
