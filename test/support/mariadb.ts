import { execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import { freePort } from "./free-port.js";
import { installed } from "./installed.js";
import type { Cluster } from "./throwaway-cluster.js";

export const MARIADB = installed("mariadbd", "mariadb-server");

const POLL_MS = 25;

export interface MysqlServer extends Cluster {
  ssl?: mysql.SslOptions;
}

export interface Mariadb extends Cluster {
  socket: string;
  stop(): Promise<void>;
}

/** A MariaDB of the caller's own on a loopback port. `options` are further flags of mariadbd. */
export async function startMariadb(options: string[] = []): Promise<Mariadb> {
  const folder = await mkdtemp(join(tmpdir(), "rollwright-mariadb-"));
  const [socket, log, init] = ["socket", "error.log", "init.sql"].map((name) => join(folder, name));
  const account = { username: "admin", password: randomBytes(16).toString("hex") };
  const address = { host: "127.0.0.1", port: await freePort(), ...account };

  const shared = [
    "--no-defaults",
    `--datadir=${join(folder, "data")}`,
    `--tmpdir=${folder}`,
    "--innodb-log-file-size=16M",
    "--innodb-flush-log-at-trx-commit=2",
    "--debug-no-sync",
  ];
  await promisify(execFile)("mariadb-install-db", [...shared, "--skip-test-db"]);

  const grant = `GRANT ALL ON *.* TO admin IDENTIFIED BY '${account.password}' WITH GRANT OPTION;`;
  await writeFile(init, grant, { mode: 0o600 });

  const server = spawn(
    MARIADB,
    [
      ...shared,
      `--user=${userInfo().username}`,
      `--bind-address=${address.host}`,
      `--port=${address.port}`,
      `--socket=${socket}`,
      `--log-error=${log}`,
      `--init-file=${init}`,
      "--skip-name-resolve",
      "--character-set-server=utf8mb4",
      ...options,
    ],
    { stdio: "ignore" },
  );
  const exited = once(server, "exit");
  const kill = () => server.kill("SIGKILL");
  process.once("exit", kill);

  async function stop() {
    process.off("exit", kill);
    kill();
    await exited;
    await rm(folder, { recursive: true, force: true });
  }

  while (!(await mysqlQuery(address, undefined, "SELECT 1").catch(() => undefined))) {
    if (server.exitCode !== null) {
      const reason = await readFile(log, "utf8").catch(() => "");
      await stop();
      throw new Error(`mariadbd did not start:\n${reason}`);
    }
    await delay(POLL_MS);
  }
  return { ...address, socket, stop };
}

export function mysqlConnect(server: MysqlServer, database?: string) {
  const { host, port, username, password, ssl } = server;
  const settings = { host, port, user: username, password, database, ssl };
  return mysql.createConnection({
    ...settings,
    multipleStatements: true,
    charset: "utf8mb4",
    allowPublicKeyRetrieval: true,
  });
}

/** Runs `sql` in a session of its own, and returns the rows of its last statement. */
export async function mysqlQuery(server: MysqlServer, database: string | undefined, sql: string) {
  const connection = await mysqlConnect(server, database);

  try {
    const [results, fields] = await connection.query(sql);
    const several = Array.isArray(fields) && (Array.isArray(fields[0]) || fields[0] === undefined);
    const rows = several ? results.at(-1) : results;
    return (Array.isArray(rows) ? rows : []) as mysql.RowDataPacket[];
  } finally {
    await connection.end();
  }
}

export function mysqlUrl({ host, port, username, password }: Cluster, database = ""): string {
  return `mysql://${username}:${password}@${host}:${port}/${encodeURIComponent(database)}`;
}
