import type { RequestWatch } from "../request-watch.js";
import type { Channel } from "./channel.js";
import type { PostgresRunnable } from "./runnable-script.js";

/** A working run is never idle for this long, so the server may end a session that is. */
const ABANDONED_AFTER = "'2min'";
const FIRST_WITH_IDLE_SESSION_TIMEOUT = 14;

/** Dumps turn this off, so it is set again with each message of a transaction. */
export const IDLE_TRANSACTION_LIMIT = `SET idle_in_transaction_session_timeout = ${ABANDONED_AFTER}`;

/** Makes the server free the lock of a session whose owner froze or vanished. */
export function abandonmentLimits({ backend }: Channel): string {
  const version = Number.parseInt(backend.connection.parameters.get("server_version") ?? "", 10);
  const settings = ["SET tcp_keepalives_idle = 30", "SET tcp_keepalives_interval = 10"];

  if (version >= FIRST_WITH_IDLE_SESSION_TIMEOUT) {
    settings.push(`SET idle_session_timeout = ${ABANDONED_AFTER}`);
  }

  return settings.join("; ");
}

/** The statement that arms the lock guard, unless it is off or the script has a timeout of its own. */
export function lockGuard({ context }: RequestWatch, script: PostgresRunnable): string | undefined {
  const { timeoutMs } = context.lockGuard;

  return script.setsLockTimeout || timeoutMs === 0 ? undefined : `SET lock_timeout = ${timeoutMs}`;
}

/** Undoes, until the transaction ends, whatever a script has set that could disturb our own SQL. */
export function ownSettings({ backend }: Channel): string {
  const user = backend.connection.parameters.get("session_authorization");

  return `${user === backend.sessionUser ? "" : "SET LOCAL SESSION AUTHORIZATION DEFAULT;"}
    SET LOCAL role TO DEFAULT;
    SET LOCAL search_path = pg_catalog, pg_temp;
    SET LOCAL statement_timeout = 0;
    SET LOCAL synchronous_commit TO DEFAULT`;
}
