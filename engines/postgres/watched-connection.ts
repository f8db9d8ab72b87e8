import type { SessionContext } from "../../runner/session.js";
import { nameBlockers } from "../kits/activity.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import { withConnection } from "../kits/postgres-protocol/open-connection.js";
import { ABANDONED_AFTER } from "../kits/postgres-protocol/run-step.js";
import { BaseWatchedConnection } from "../kits/postgres-protocol/watched-connection.js";
import type { SessionStatus } from "../kits/request-watch.js";
import { readActivity } from "./activity.js";
import type { Backend } from "./open-connection.js";

/**
 * Lets the role that logged in see and signal its own sessions, whichever role it assumes by default.
 */
export const AS_LOGIN_ROLE = "SET LOCAL ROLE NONE";

const FIRST_WITH_IDLE_SESSION_TIMEOUT = 14;

/** An attempt's use of a backend, which may go on to serve the next file. */
export class WatchedConnection extends BaseWatchedConnection {
  constructor(
    readonly backend: Backend,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(backend.connection, context, settings);
  }

  protected readStatus(): Promise<SessionStatus> {
    return this.onSideConnection(async (side) => {
      const { session, blockingSessions } = await readActivity(side, this.backend.pidQuery);
      const working = session !== undefined && !session.waitEvent.startsWith("Client:");

      return { working, blockers: nameBlockers(blockingSessions) };
    });
  }

  protected cancelStatement(): Promise<unknown> {
    const sql = `SELECT pg_catalog.pg_cancel_backend(pid) FROM (${this.backend.pidQuery}) own`;

    return this.onSideConnection((side) => query(side, sql));
  }

  private onSideConnection<Result>(use: (sender: Sender) => Promise<Result>): Promise<Result> {
    return withConnection(this.context.target, this.settings, async (side) => {
      await query(side, `BEGIN; ${AS_LOGIN_ROLE}`);
      return use(side);
    });
  }
}

/** Makes the server free the lock of a session whose owner froze or vanished. */
export function abandonmentLimits({ backend }: WatchedConnection): string {
  const version = Number.parseInt(backend.connection.parameters.get("server_version") ?? "", 10);
  const settings = ["SET tcp_keepalives_idle = 30", "SET tcp_keepalives_interval = 10"];

  if (version >= FIRST_WITH_IDLE_SESSION_TIMEOUT) {
    settings.push(`SET idle_session_timeout = ${ABANDONED_AFTER}`);
  }

  return settings.join("; ");
}

/** Undoes, until the transaction ends, whatever a script has set that could disturb our own SQL. */
export function ownSettings({ backend }: WatchedConnection): string {
  const user = backend.connection.parameters.get("session_authorization");

  return `${user === backend.sessionUser ? "" : "SET LOCAL SESSION AUTHORIZATION DEFAULT;"}
    SET LOCAL role TO DEFAULT;
    SET LOCAL search_path = pg_catalog, pg_temp;
    SET LOCAL statement_timeout = 0;
    SET LOCAL synchronous_commit TO DEFAULT`;
}
