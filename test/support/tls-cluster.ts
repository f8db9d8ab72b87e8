import { chown, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Authority, createAuthority, type Identity } from "./certificates.js";
import { type Cluster, query, startCluster } from "./postgres.js";

const POLL_INTERVAL_MS = 10;

/** Superusers with the cluster's password. Its own user may also come in plain text, for `query`. */
export const TLS_USER = "tls_user";
export const MUTUAL_TLS_USER = "mutual_tls_user";

const ACCESS_RULES = `
host all postgres all scram-sha-256
hostssl all ${TLS_USER} all scram-sha-256
hostssl all ${MUTUAL_TLS_USER} all scram-sha-256 clientcert=verify-full
`;

export interface TlsCluster extends Cluster {
  /** Issued the server's certificate, and is trusted for those of clients. */
  authority: Authority;
  /** What `MUTUAL_TLS_USER` must present. */
  clientIdentity: Identity;
  /** Serves another certificate to the connections that follow. */
  serve(identity: Identity): Promise<void>;
  stop(): Promise<void>;
}

/** A PostgreSQL on 127.0.0.1 that serves TLS, with a certificate for `names`. The caller stops it. */
export async function startTlsCluster(names = ["localhost", "127.0.0.1"]): Promise<TlsCluster> {
  const authority = await createAuthority();
  const server = await startCluster();
  const run = (sql: string) => query<{ at: string }>("postgres", sql, [], server);
  const loadTime = async () => (await run("SELECT pg_conf_load_time()::text AS at"))[0].at;

  /** As root, the server runs under a uid of its own, and wants its key to be its own. */
  async function install(name: string, content: string) {
    const path = join(server.dataDirectory, name);
    const { uid, gid } = await stat(server.dataDirectory);

    await writeFile(path, content, { mode: 0o600 });
    await chown(path, uid, gid);
  }

  async function serve({ cert, key }: Identity) {
    await install("server.crt", cert);
    await install("server.key", key);

    const before = await loadTime();
    await run("SELECT pg_reload_conf()");
    while ((await loadTime()) === before) await delay(POLL_INTERVAL_MS);
  }

  try {
    for (const user of [TLS_USER, MUTUAL_TLS_USER]) {
      await run(`CREATE ROLE ${user} LOGIN SUPERUSER PASSWORD '${server.password}'`);
    }
    await install("ca.crt", authority.cert);
    await install("pg_hba.conf", ACCESS_RULES);
    await install("postgresql.auto.conf", "ssl = on\nssl_ca_file = 'ca.crt'\n");
    await serve(await authority.issue("server", { names }));

    const { host, port, username, password, stop } = server;
    const clientIdentity = await authority.issue(MUTUAL_TLS_USER);
    return { host, port, username, password, authority, clientIdentity, serve, stop };
  } catch (error) {
    await server.stop();
    throw error;
  }
}
