// Oracle's MySQL for the tests. The chaos run uses this too, so it imports nothing from vitest.
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePort } from "./free-port.js";
import { mysqlQuery } from "./mariadb.js";
import { installedServer, removeAtExit, type ServerProcess, spawnServer } from "./real-servers.js";
import type { Cluster } from "./throwaway-cluster.js";

export const MYSQL = installedServer("mysql");

export interface Mysql extends Cluster {
  socket: string;
  /** Kills the server and deletes its data. That also happens when this process ends. */
  stop(): Promise<void>;
  /** Kills the server, as a crash would, and starts it again with the same data and port. */
  restart(): Promise<void>;
  /** A read-only replica with the same account. It has the primary's flags, and then `flags`. */
  startReplica(flags?: string[]): Promise<MysqlReplica>;
}

export interface MysqlReplica extends Mysql {
  /** Waits until it has all that the primary has now. Rejects if replication has stopped. */
  catchUp(): Promise<void>;
}

/** A MySQL of the caller's own on a loopback port, with a binary log and GTIDs. */
export function startMysql(flags: string[] = []): Promise<Mysql> {
  return start(flags, randomBytes(16).toString("hex"));
}

let shared: Promise<{ primary: Mysql; replica: MysqlReplica }> | undefined;

/** One primary and its replica for all the files of a worker. A test undoes what it sets globally. */
export function sharedMysql() {
  shared ??= startMysql().then(async (primary) => ({
    primary,
    replica: await primary.startReplica(),
  }));
  return shared;
}

async function start(flags: string[], password: string): Promise<Mysql> {
  const folder = await mkdtemp(join(tmpdir(), "rollwright-mysql-"));
  removeAtExit(folder);
  const [socket, init] = ["socket", "init.sql"].map((name) => join(folder, name));
  const address = { host: "127.0.0.1", port: await freePort(), username: "admin", password };

  const program = join(MYSQL, "bin", "mysqld");
  const settings = [
    "--no-defaults",
    `--user=${userInfo().username}`,
    `--datadir=${join(folder, "data")}`,
    `--tmpdir=${folder}`,
    `--socket=${socket}`,
    `--bind-address=${address.host}`,
    `--port=${address.port}`,
    `--server-id=${address.port}`,
    `--report-host=${address.host}`,
    "--mysqlx=OFF",
    "--skip-name-resolve",
    // Oracle's defaults, which conda-forge's build has changed.
    "--character-set-server=utf8mb4",
    "--collation-server=utf8mb4_0900_ai_ci",
    "--relay-log=relay",
    "--gtid-mode=ON",
    "--enforce-gtid-consistency=ON",
    // Commits outlive a killed server, though not a crash of the machine.
    "--innodb-flush-log-at-trx-commit=2",
    "--sync-binlog=0",
    "--innodb-flush-method=nosync",
    "--innodb-doublewrite=OFF",
    "--innodb-redo-log-capacity=32M",
    ...flags,
  ];

  // Each server makes its own account, which a replica needs before it can be set up.
  const account = `SET sql_log_bin = 0;
    CREATE USER admin IDENTIFIED BY '${password}';
    GRANT ALL ON *.* TO admin WITH GRANT OPTION;`;
  await writeFile(init, account, { mode: 0o600 });
  await promisify(execFile)(program, [...settings, "--initialize-insecure", `--init-file=${init}`]);

  let server: ServerProcess;
  async function run() {
    server = spawnServer(program, settings, { folder });
    await server.waitUntil(() => mysqlQuery(address, undefined, "SELECT 1"));
  }
  await run();

  return {
    ...address,
    socket,

    async stop() {
      await server.stop();
      await rm(folder, { recursive: true, force: true });
    },

    async restart() {
      await server.stop();
      await run();
    },

    async startReplica(more = []) {
      const replica = await start([...flags, "--read-only", ...more], password);
      await mysqlQuery(
        replica,
        undefined,
        `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '${address.host}', SOURCE_PORT = ${address.port},
          SOURCE_USER = 'admin', SOURCE_PASSWORD = '${password}', GET_SOURCE_PUBLIC_KEY = 1,
          SOURCE_AUTO_POSITION = 1, SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 86400;
        START REPLICA`,
      );

      return { ...replica, catchUp: () => catchUp(address, replica) };
    },
  };
}

async function catchUp(primary: Cluster, replica: Cluster): Promise<void> {
  const [{ executed }] = await mysqlQuery(primary, undefined, "SELECT @@gtid_executed AS executed");
  const wait = `SELECT WAIT_FOR_EXECUTED_GTID_SET('${executed}', 1) AS isBehind`;

  for (;;) {
    const [{ isBehind }] = await mysqlQuery(replica, undefined, wait);
    const [status] = await mysqlQuery(replica, undefined, "SHOW REPLICA STATUS");

    if (status.Replica_SQL_Running === "No" || status.Replica_IO_Running === "No") {
      const workers = await mysqlQuery(
        replica,
        undefined,
        "SELECT last_error_message AS error FROM performance_schema.replication_applier_status_by_worker",
      );
      const errors = [status.Last_IO_Error, status.Last_SQL_Error, ...workers.map((w) => w.error)];
      throw new Error(`Replication has stopped. ${errors.filter(Boolean).join(" ")}`);
    }
    if (!isBehind) return;
  }
}
