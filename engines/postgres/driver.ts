import type { EngineDriver } from "../../runner/engine.js";
import type { SessionContext } from "../../runner/session.js";
import type { DriverSettings } from "../connecting.js";
import { createIdleConnections } from "../idle-connections.js";
import { readActivity } from "./activity.js";
import { type Backend, openBackend } from "./backend.js";
import { withConnection } from "./connect.js";
import { createDatabase } from "./create-database.js";
import { createExporter } from "./export.js";
import { checkConnection, listDatabases } from "./inspect.js";
import { sessionsOf } from "./locks.js";
import { PostgresRunnable } from "./runnable-script.js";
import { PostgresSession } from "./session.js";
import { parseScript } from "./split/parse-script.js";

export function createDriver(settings: DriverSettings): EngineDriver<PostgresRunnable> {
  const idle = createIdleConnections<Backend>();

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
