import { CREATION_TIMEOUT_MS, type EngineDriver } from "../../runner/engine.js";
import type { Statement } from "../../runner/script.js";
import { CommandScript } from "../commands/command-script.js";
import type { DriverSettings } from "../connecting.js";
import { withConnection } from "./connect.js";
import { createDatabase, inspectServer, listDatabases } from "./databases.js";
import { openSession } from "./link.js";
import { describeAttempt } from "./operations.js";
import { parseSheet } from "./sheet/parse-sheet.js";

/** The official driver is loaded by the first connection, so parsing works without it. */
export function createDriver(settings: DriverSettings): EngineDriver<CommandScript<Statement>> {
  return {
    checkConnection: (source) => withConnection(source, settings, inspectServer),
    listDatabases: (source) => withConnection(source, settings, listDatabases),
    parse: async (content) => new CommandScript(content, await parseSheet(content)),
    openSession: (context) => openSession(context, settings),

    createDatabase: (source, wanted) =>
      withConnection(source, { ...settings, useMs: CREATION_TIMEOUT_MS }, (connection) =>
        createDatabase(connection, wanted),
      ),

    describeSession: (target, id) =>
      withConnection(target, settings, (connection) => describeAttempt(connection, id)),

    // No connection outlives its file.
    close: () => Promise.resolve(),
  };
}
