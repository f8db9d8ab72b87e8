import type { EngineDriver } from "../../runner/engine.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { readActivity } from "./activity.js";
import { checkConnection, createDatabase, listDatabases } from "./databases.js";
import { createExporter } from "./export.js";
import { attemptMarker } from "./lock.js";
import { findTool } from "./online/run-tool.js";
import { withConnection } from "./open-connection.js";
import { parseInAnyDialect } from "./parse/parse-script.js";
import { MysqlRunnable } from "./script.js";
import { openSession } from "./session.js";

/** Serves MySQL and MariaDB alike. */
export function createDriver(settings: DriverSettings): EngineDriver<MysqlRunnable> {
  return {
    exporter: createExporter(settings),
    checkConnection: (source) => checkConnection(source, settings),
    listDatabases: (source) => listDatabases(source, settings),
    createDatabase: (source, wanted) => createDatabase(source, wanted, settings),
    parse: async (content) => new MysqlRunnable(content, await parseInAnyDialect(content)),
    openSession: (context) => openSession(context, settings),

    async findOnlineObstacle(option) {
      const tool = await findTool(option, settings);
      return typeof tool === "string" ? tool : undefined;
    },

    describeSession: (target, id) =>
      withConnection(target, settings, (connection) => readActivity(connection, attemptMarker(id))),
  };
}
