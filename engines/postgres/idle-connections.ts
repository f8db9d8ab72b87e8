import { createHash } from "node:crypto";
import type { Target } from "../../runner/target.js";

/** Long enough for the next file of a database to be claimed, too short to be in anyone's way. */
const IDLE_MS = 250;
/** Where a file is known to follow: its claim can wait behind the queuing of a large rollout. */
const AWAITED_MS = 2_000;

interface Reusable {
  /** Clears the session. Resolves to whether it can serve another file, and never rejects. */
  reset(): Promise<boolean>;
  close(): Promise<void>;
}

interface Idle<Connection> {
  readonly server: string;
  readonly key: string;
  readonly connection: Connection;
  readonly isAwaited: boolean;
  readonly clean: Promise<boolean>;
  readonly timer: NodeJS.Timeout;
  closed?: Promise<void>;
}

export interface IdleConnections<Connection> {
  /**
   * The target's idle connection, if it has one. Otherwise one of the server's is closed, so that
   * idle and working connections together never outnumber the runs that it allows.
   */
  take(target: Target): Promise<Connection | undefined>;
  /** `isAwaited`: more files follow on this database, so it is the last to be closed for another. */
  keep(target: Target, connection: Connection, isAwaited: boolean): void;
  close(): Promise<void>;
}

export function createIdleConnections<Connection extends Reusable>(): IdleConnections<Connection> {
  const idle = new Set<Idle<Connection>>();

  function close(entry: Idle<Connection>): Promise<void> {
    clearTimeout(entry.timer);
    entry.closed ??= entry.clean
      .then(() => entry.connection.close())
      .then(() => void idle.delete(entry));

    return entry.closed;
  }

  return {
    async take(target: Target): Promise<Connection | undefined> {
      const { server, key } = identify(target);
      const onServer = [...idle].filter((entry) => entry.server === server);
      const match = onServer.find((entry) => entry.key === key && !entry.closed);
      const entry = match ?? onServer.find(({ isAwaited }) => !isAwaited) ?? onServer[0];
      if (!entry) return undefined;

      idle.delete(entry);
      clearTimeout(entry.timer);
      if (match && (await match.clean)) return match.connection;

      await close(entry);
      return undefined;
    },

    keep(target: Target, connection: Connection, isAwaited: boolean): void {
      const entry: Idle<Connection> = {
        ...identify(target),
        connection,
        isAwaited,
        clean: connection.reset(),
        timer: setTimeout(() => close(entry), isAwaited ? AWAITED_MS : IDLE_MS),
      };
      idle.add(entry);
    },

    async close(): Promise<void> {
      await Promise.all(Array.from(idle, close));
    },
  };
}

/** The key covers the whole data source, so changed credentials never inherit a session. */
function identify({ dataSource, database }: Target): { server: string; key: string } {
  const key = createHash("sha256").update(JSON.stringify([dataSource, database]));

  return { server: `${dataSource.host}:${dataSource.port}`, key: key.digest("hex") };
}
