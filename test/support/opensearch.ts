// One OpenSearch node on loopback, which the tests of a worker share. It has no security plugin.
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";
import { setupAccount } from "../../store/embedded/account.js";
import { freePort } from "./free-port.js";
import { installedServer, removeAtExit, spawnServer } from "./real-servers.js";

export const OPENSEARCH = installedServer("opensearch");

export type OpenSearch = ReturnType<typeof clientOf>;

let started: Promise<OpenSearch> | undefined;

/** The shared node, without anything that an earlier test left on it. */
export async function emptyOpenSearch(): Promise<OpenSearch> {
  started ??= start(OPENSEARCH as string);
  const server = await started;
  const { call } = server;

  await call("PUT _cluster/settings", { persistent: { "*": null }, transient: { "*": null } });
  await call("POST _tasks/_cancel?actions=*byquery,*reindex");
  await expect.poll(server.batchTasks).toEqual([]);

  await call("DELETE _data_stream/*");
  await call("DELETE *?expand_wildcards=all");
  await Promise.all(
    ["_index_template", "_component_template", "_ingest/pipeline", "_search/pipeline"].map((kind) =>
      server.send(`DELETE ${kind}/*`),
    ),
  );

  const { metadata } = await call(
    "GET _cluster/state/metadata?filter_path=metadata.stored_scripts",
  );
  for (const id of Object.keys(metadata?.stored_scripts ?? {})) await call(`DELETE _scripts/${id}`);

  return server;
}

function clientOf(port: number) {
  /** Takes a method and a path, as in a sheet. */
  async function send(line: string, body?: object | string) {
    const [method, path] = line.split(" ");
    const response = await fetch(`http://127.0.0.1:${port}/${path?.replace(/^\//, "")}`, {
      method,
      headers: { "content-type": "application/json" },
      body: typeof body === "object" ? JSON.stringify(body) : body,
    });

    return { status: response.status, json: JSON.parse((await response.text()) || "{}") };
  }

  async function call(line: string, body?: object | string) {
    const { status, json } = await send(line, body);
    if (status >= 300) throw new Error(`${line}: ${JSON.stringify(json)}`);

    return json;
  }

  /** The documents of an index, after a refresh. */
  async function documents(index: string) {
    await call(`POST ${index}/_refresh`);
    const { hits } = await call(`GET ${index}/_search?size=10000`);

    return hits.hits.map((hit) => hit._source);
  }

  async function fill(index: string, sources: object[]) {
    const lines = sources.map((source) => `{"index": {}}\n${JSON.stringify(source)}\n`);

    expect((await call(`POST ${index}/_bulk?refresh=true`, lines.join(""))).errors).toBe(false);
  }

  /** The reindexes and changes by query that are running, and their slices. */
  async function batchTasks() {
    const { tasks = [] } = await call(
      "GET _tasks?group_by=none&detailed&actions=*byquery,*reindex",
    );

    return tasks.map((task) => ({ ...task, id: `${task.node}:${task.id}` }));
  }

  /** Lets all throttled work run at full speed. */
  async function unthrottle() {
    for (const { id, parent_task_id } of await batchTasks()) {
      if (!parent_task_id) await send(`POST _reindex/${id}/_rethrottle?requests_per_second=-1`);
    }
  }

  const has = async (index: string) => (await send(`HEAD ${index}`)).status === 200;

  return { port, send, call, documents, fill, has, batchTasks, unthrottle };
}

async function start(installation: string): Promise<OpenSearch> {
  const folder = mkdtempSync(join(tmpdir(), "rollwright-opensearch-"));
  removeAtExit(folder);
  layOutHome(join(installation, "libexec/opensearch"), folder);

  // It refuses to run as root.
  const account = setupAccount();
  if (account) execFileSync("chown", ["-Rh", `${account.uid}:${account.gid}`, folder]);

  const client = clientOf(await freePort());
  const settings = {
    "discovery.type": "single-node",
    "network.host": "127.0.0.1",
    "http.port": client.port,
    "transport.port": await freePort(),
    "path.repo": join(folder, "snapshots"),
    "script.disable_max_compilations_rate": true,
    // Otherwise the tests would depend on how full this machine's disk is.
    "cluster.routing.allocation.disk.threshold_enabled": false,
  };

  const server = spawnServer(
    join(installation, "bin/opensearch"),
    Object.entries(settings).map(([name, value]) => `-E${name}=${value}`),
    {
      ...account,
      folder,
      cwd: folder,
      env: {
        PATH: process.env.PATH,
        OPENSEARCH_HOME: folder,
        OPENSEARCH_TMPDIR: join(folder, "tmp"),
        OPENSEARCH_JAVA_HOME: join(installation, "lib/jvm"),
        OPENSEARCH_JAVA_OPTS: "-Xms512m -Xmx512m -XX:TieredStopAtLevel=1",
      },
    },
  );
  await server.waitUntil(() => client.call("GET _cluster/health?wait_for_status=green"));

  return client;
}

/** The server writes into its home, so it gets one of its own, with links to the programs. */
function layOutHome(installed: string, home: string): void {
  for (const name of ["bin", "lib", "modules", "agent"]) {
    if (existsSync(join(installed, name))) symlinkSync(join(installed, name), join(home, name));
  }
  for (const name of ["plugins", "logs", "tmp", "snapshots"]) mkdirSync(join(home, name));
  cpSync(join(installed, "config"), join(home, "config"), { recursive: true });

  const options = join(home, "config/jvm.options");
  writeFileSync(options, readFileSync(options, "utf8").replace(/^.*(?:HeapDump|gc\.log).*$/gm, ""));
}
