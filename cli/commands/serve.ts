import { startServer } from "../../server/start-server.js";
import { absolutePath } from "../arguments/path.js";
import type { Context } from "../context.js";
import { resolveDataDir } from "../local-server.js";
import { completeSettings, listenForStop } from "../server-life.js";

interface ServeOptions {
  host: string;
  port: number;
  dataDir?: string;
  databaseUrl?: string;
  concurrency?: number;
  lease?: number;
  shutdownGrace?: number;
  runLogRetention?: number;
  auditRetention?: number;
  logLevel?: string;
  hosted?: boolean;
  tlsDir?: string[];
  corsOrigin?: string[];
  tlsCert?: string;
  tlsKey?: string;
}

export async function serve({ output, env }: Context, options: ServeOptions): Promise<void> {
  const { host, port, databaseUrl, concurrency, logLevel, hosted, tlsCert, tlsKey } = options;

  const settings = {
    host,
    port,
    dataDir: resolveDataDir(options.dataDir),
    databaseUrl,
    concurrency,
    leaseSeconds: options.lease,
    shutdownGraceSeconds: options.shutdownGrace,
    runLogRetentionDays: options.runLogRetention,
    auditRetentionDays: options.auditRetention,
    logLevel,
    hosted,
    tlsDirs: options.tlsDir?.map(absolutePath),
    corsOrigins: options.corsOrigin,
    tlsCert: tlsCert && absolutePath(tlsCert),
    tlsKey: tlsKey && absolutePath(tlsKey),
  };

  const stopRequest = listenForStop(output);
  const server = await startServer(completeSettings(settings, env));
  output.result({ url: server.url }, [`Rollwright is listening on ${server.url}`]);

  await stopRequest.received;
  await stopRequest.stop(server);
}
