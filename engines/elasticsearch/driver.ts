import type { EngineDriver } from "../../runner/engine.js";
import type { Source } from "../../runner/target.js";
import { CommandScript, CommandSession } from "../kits/command-session.js";
import { type DriverSettings, lend } from "../kits/open-connection.js";
import { readActivity } from "./activity.js";
import type { Cluster } from "./cluster.js";
import { readFacts, versionOf } from "./databases.js";
import { DATABASE } from "./definition.js";
import { connect } from "./open-connection.js";
import { parseSheet } from "./parse/parse-script.js";
import type { Request } from "./parse/request.js";
import { openLink } from "./session.js";

/** Serves Elasticsearch and OpenSearch alike, by what the server says it is. */
export function createDriver(settings: DriverSettings): EngineDriver<CommandScript<Request>> {
  async function visit<Result>(
    source: Source,
    use: (cluster: Cluster) => Promise<Result>,
  ): Promise<Result> {
    return lend(await connect(source, settings), settings, use);
  }

  return {
    checkConnection: (source) => visit(source, readFacts),
    describeSession: (target, id) => visit(target, (cluster) => readActivity(cluster, id)),
    parse: async (content) => new CommandScript(content, await parseSheet(content)),

    listDatabases: (source) =>
      visit(source, async (cluster) => ({
        version: versionOf(cluster),
        databases: [{ name: DATABASE }],
      })),

    openSession: async (context) =>
      new CommandSession(await openLink(context, settings), context, settings),

    // No connection outlives its file.
    close: () => Promise.resolve(),
  };
}
