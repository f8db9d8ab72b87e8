import { createHash } from "node:crypto";
import type { Target } from "../../runner/target.js";
import type { Backend } from "./open-connection.js";

/** Long enough for the next file of a database to be claimed, too short to be in anyone's way. */
const IDLE_MS = 250;
/** Where a file is known to follow: its claim can wait behind the queuing of a large rollout. */
const AWAITED_MS = 2_000;

interface Idle {
  readonly server: string;
  readonly key: string;
  readonly backend: Backend;
  readonly isAwaited: boolean;
  /** Whether the session was cleared, and so can serve another file. It never rejects. */
  readonly clean: Promise<boolean>;
  readonly timer: NodeJS.Timeout;
  closed?: Promise<void>;
}

/** Keeps a database's connection for its next file, which saves a log-in for each file. */
export class IdleConnections {
  private readonly idle = new Set<Idle>();

  /**
   * The target's idle connection, if it has one. Otherwise one of the server's is closed, so that
   * idle and working connections together never outnumber the runs that it allows.
   */
  async take(target: Target): Promise<Backend | undefined> {
    const { server, key } = identify(target);
    const onServer = [...this.idle].filter((entry) => entry.server === server);
    const match = onServer.find((entry) => entry.key === key && !entry.closed);
    const entry = match ?? onServer.find(({ isAwaited }) => !isAwaited) ?? onServer[0];
    if (!entry) return undefined;

    this.idle.delete(entry);
    clearTimeout(entry.timer);
    if (match && (await match.clean)) return match.backend;

    await this.closeOne(entry);
    return undefined;
  }

  /** `isAwaited`: more files follow on this database, so it is the last to be closed for another. */
  keep(target: Target, backend: Backend, isAwaited: boolean): void {
    const entry: Idle = {
      ...identify(target),
      backend,
      isAwaited,
      clean: backend.connection.reset(),
      timer: setTimeout(() => this.closeOne(entry), isAwaited ? AWAITED_MS : IDLE_MS),
    };
    this.idle.add(entry);
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.idle, (entry) => this.closeOne(entry)));
  }

  /** It stays listed until it is closed, so that `take` waits for its slot on the server. */
  private closeOne(entry: Idle): Promise<void> {
    clearTimeout(entry.timer);
    entry.closed ??= entry.clean
      .then(() => entry.backend.connection.close())
      .then(() => void this.idle.delete(entry));

    return entry.closed;
  }
}

/** The key covers the whole data source, so changed credentials never inherit a session. */
function identify({ dataSource, database }: Target): { server: string; key: string } {
  const key = createHash("sha256").update(JSON.stringify([dataSource, database]));

  return { server: `${dataSource.host}:${dataSource.port}`, key: key.digest("hex") };
}
