import { join } from "node:path";
import pg from "pg";
import { startEmbeddedPostgres } from "../../store/embedded/embedded-postgres.js";
import { readPidFile } from "../../store/embedded/postmaster.js";
import { freePort } from "../support/free-port.js";
import { databaseUrl } from "../support/postgres.js";
import { startTcpProxy, type TcpProxy } from "../support/tcp-proxy.js";

const PROGRESS = `
  select count(*) filter (where status = 'DONE')::int as done,
    coalesce(sum(takeovers), 0)::int as takeovers,
    coalesce(sum(greatest(attempt - 1 - takeovers, 0)), 0)::int as "handBacks",
    coalesce(array_agg(distinct replica) filter (where status = 'RUNNING'), '{}') as "busyReplicas"
  from task_run`;

export interface Progress {
  readonly done: number;
  readonly takeovers: number;
  readonly handBacks: number;
  readonly busyReplicas: string[];
}

export interface Metadata {
  /** Leads through `proxy`. */
  readonly url: string;
  readonly proxy: TcpProxy;
  /** Undefined while the database is down. */
  progress(): Promise<Progress | undefined>;
  /** Resolves once it has recovered. */
  crash(signal: "SIGKILL" | "SIGQUIT"): Promise<void>;
  stop(): Promise<void>;
}

export async function startMetadata(folder: string): Promise<Metadata> {
  const options = {
    directory: join(folder, "metadata"),
    listen: { port: await freePort() },
    settings: { fsync: "on" },
  };
  let server = await startEmbeddedPostgres(options);
  const proxy = await startTcpProxy(server.port);
  const pool = new pg.Pool({ connectionString: databaseUrl("postgres", server), ssl: false });
  pool.on("error", () => undefined);

  return {
    url: databaseUrl("postgres", { ...server, port: proxy.port }),
    proxy,

    async progress() {
      const result = await pool.query<Progress>(PROGRESS).catch(() => undefined);
      return result?.rows[0];
    },

    async crash(signal) {
      const { pid } = await readPidFile(server.dataDirectory);
      process.kill(pid, signal);
      await server.stop();
      server = await startEmbeddedPostgres(options);
    },

    async stop() {
      await Promise.all([pool.end(), proxy.close()]);
      await server.stop();
    },
  };
}
