import type { EngineDriver } from "../../runner/engine.js";
import { CommandScript } from "../kits/command-session.js";
import { createWithConnection, type DriverSettings } from "../kits/open-connection.js";
import { readActivity } from "./activity.js";
import { checkConnection, versionOf } from "./databases.js";
import { DATABASE } from "./definition.js";
import { connect } from "./open-connection.js";
import { parseScript } from "./parse/parse-script.js";
import { onlyReads, type Request } from "./parse/request.js";
import { openSession } from "./session.js";

const withConnection = createWithConnection(connect);

/** Serves Elasticsearch and OpenSearch alike, by what the server says it is. */
export function createDriver(settings: DriverSettings): EngineDriver<CommandScript<Request>> {
  return {
    checkConnection: (source) => withConnection(source, settings, checkConnection),
    describeSession: (target, id) =>
      withConnection(target, settings, (cluster) => readActivity(cluster, id)),
    parse: async (content) => new CommandScript(content, await parseScript(content), onlyReads),

    listDatabases: (source) =>
      withConnection(source, settings, async (cluster) => ({
        version: versionOf(cluster),
        databases: [{ name: DATABASE }],
      })),

    openSession: (context) => openSession(context, settings),
  };
}
