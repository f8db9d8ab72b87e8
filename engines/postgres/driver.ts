import type { EngineDriver, Timing } from "../engine.js";
import { createIdleConnections } from "../idle-connections.js";
import type { SessionContext } from "../migration/session.js";
import { readActivity } from "./activity.js";
import { type Backend, openBackend } from "./backend.js";
import { withConnection } from "./connect.js";
import { checkConnection, listDatabases } from "./inspect.js";
import { sessionsOf } from "./locks.js";
import { PostgresRunnable } from "./runnable-script.js";
import { PostgresSession } from "./session.js";
import { parseScript } from "./split/parse-script.js";

export function createDriver(timing: Timing): EngineDriver<PostgresRunnable> {
  const { connectMs } = timing;
  const idle = createIdleConnections<Backend>();

  return {
    checkConnection: (source) => checkConnection(source, connectMs),
    listDatabases: (source) => listDatabases(source, connectMs),
    parse: async (content) => new PostgresRunnable(content, await parseScript(content)),

    async openSession(context: SessionContext): Promise<PostgresSession> {
      const { target } = context;
      const backend = (await idle.take(target)) ?? (await openBackend(target, connectMs));

      return new PostgresSession(backend, context, timing, idle);
    },

    describeSession: (target, id) =>
      withConnection(target, connectMs, (connection) => readActivity(connection, sessionsOf(id))),

    close: () => idle.close(),
  };
}
