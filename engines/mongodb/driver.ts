import { CREATION_TIMEOUT_MS, type EngineDriver } from "../../runner/engine.js";
import { CommandScript } from "../kits/command-session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { readActivity } from "./activity.js";
import { checkConnection, createDatabase, listDatabases } from "./databases.js";
import { withConnection } from "./open-connection.js";
import { type MongoStatement, parseScript } from "./parse/parse-script.js";
import { openSession } from "./session.js";

/** The official driver is loaded by the first connection, so parsing works without it. */
export function createDriver(
  settings: DriverSettings,
): EngineDriver<CommandScript<MongoStatement>> {
  return {
    checkConnection: (source) => withConnection(source, settings, checkConnection),
    listDatabases: (source) => withConnection(source, settings, listDatabases),
    parse: async (content) =>
      new CommandScript(content, await parseScript(content), (each) => each.onlyReads === true),
    openSession: (context) => openSession(context, settings),

    createDatabase: (source, wanted) =>
      withConnection(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, (connection) =>
        createDatabase(connection, wanted),
      ),

    describeSession: (target, id) =>
      withConnection(target, settings, (connection) => readActivity(connection, id)),
  };
}
