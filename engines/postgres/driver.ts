import type { EngineDriver } from "../../runner/engine.js";
import type { SessionContext } from "../../runner/session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { withConnection } from "../kits/postgres-protocol/open-connection.js";
import { parseScript } from "../kits/postgres-protocol/parse/parse-script.js";
import { PostgresRunnable } from "../kits/postgres-protocol/script.js";
import { readActivity } from "./activity.js";
import { checkConnection, createDatabase, listDatabases } from "./databases.js";
import { createExporter } from "./export.js";
import { IdleConnections } from "./idle-connections.js";
import { sessionsOf } from "./lock.js";
import { openBackend } from "./open-connection.js";
import { PostgresSession } from "./session.js";

export function createDriver(settings: DriverSettings): EngineDriver<PostgresRunnable> {
  const idle = new IdleConnections();

  return {
    exporter: createExporter(settings),
    checkConnection: (source) => checkConnection(source, settings),
    listDatabases: (source) => listDatabases(source, settings),
    createDatabase: (source, wanted) => createDatabase(source, wanted, settings),
    parse: async (content) => new PostgresRunnable(content, await parseScript(content)),

    async openSession(context: SessionContext): Promise<PostgresSession> {
      const { target } = context;
      const backend = (await idle.take(target)) ?? (await openBackend(target, settings));

      return new PostgresSession(backend, context, settings, idle);
    },

    describeSession: (target, id) =>
      withConnection(target, settings, (connection) => readActivity(connection, sessionsOf(id))),

    close: () => idle.close(),
  };
}
