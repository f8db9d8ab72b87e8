import type { EngineDriver } from "../../runner/engine.js";
import type { Source } from "../../runner/target.js";
import { CommandScript } from "../kits/command-session.js";
import { type DriverSettings, runAndClose } from "../kits/open-connection.js";
import { readActivity } from "./activity.js";
import type { Cluster } from "./cluster.js";
import { checkConnection, versionOf } from "./databases.js";
import { DATABASE } from "./definition.js";
import { connect } from "./open-connection.js";
import { parseScript } from "./parse/parse-script.js";
import type { Request } from "./parse/request.js";
import { openSession } from "./session.js";

/** Serves Elasticsearch and OpenSearch alike, by what the server says it is. */
export function createDriver(settings: DriverSettings): EngineDriver<CommandScript<Request>> {
  async function withCluster<Result>(
    source: Source,
    use: (cluster: Cluster) => Promise<Result>,
  ): Promise<Result> {
    return runAndClose(await connect(source, settings), settings, use);
  }

  return {
    checkConnection: (source) => withCluster(source, checkConnection),
    describeSession: (target, id) => withCluster(target, (cluster) => readActivity(cluster, id)),
    parse: async (content) => new CommandScript(content, await parseScript(content)),

    listDatabases: (source) =>
      withCluster(source, async (cluster) => ({
        version: versionOf(cluster),
        databases: [{ name: DATABASE }],
      })),

    openSession: (context) => openSession(context, settings),

    // No connection outlives its file.
    close: () => Promise.resolve(),
  };
}
