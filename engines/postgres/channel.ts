import type { SessionContext } from "../../runner/session.js";
import { nameBlockers } from "../activity.js";
import type { DriverSettings } from "../connecting.js";
import type { Watched } from "../request-watch.js";
import { readActivity } from "./activity.js";
import type { Backend } from "./backend.js";
import { withConnection } from "./connect.js";
import { type Connection, query, type Sender } from "./connection.js";
import { WatchedConnection } from "./watched-connection.js";

/**
 * Lets the role that logged in see and signal its own sessions, whichever role it assumes by default.
 */
export const AS_LOGIN_ROLE = "SET LOCAL ROLE NONE";

/** An attempt's way to its backend. */
export class Channel extends WatchedConnection {
  constructor(
    readonly backend: Backend,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(fromAside(backend, context, settings), context, settings);
  }
}

function fromAside(
  { connection, pidQuery }: Backend,
  { target }: SessionContext,
  settings: DriverSettings,
): Watched & { connection: Connection } {
  function aside<Result>(use: (sender: Sender) => Promise<Result>): Promise<Result> {
    return withConnection(target, settings, async (side) => {
      await query(side, `BEGIN; ${AS_LOGIN_ROLE}`);
      return use(side);
    });
  }

  return {
    connection,

    look: () =>
      aside(async (side) => {
        const { session, blockingSessions } = await readActivity(side, pidQuery);
        const working = session !== undefined && !session.waitEvent.startsWith("Client:");

        return { working, blockers: nameBlockers(blockingSessions) };
      }),

    cancel: () =>
      aside((side) =>
        query(side, `SELECT pg_catalog.pg_cancel_backend(pid) FROM (${pidQuery}) own`),
      ),
  };
}
