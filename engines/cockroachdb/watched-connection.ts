import pg from "pg";
import type { SessionContext } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import { nameBlockers } from "../kits/activity.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { setUpInTime } from "../kits/open-connection.js";
import { type Connection, query, type Sender } from "../kits/postgres-protocol/connection.js";
import { cockroachVersion } from "../kits/postgres-protocol/databases.js";
import { UNDEFINED_DATABASE } from "../kits/postgres-protocol/server-error.js";
import { BaseWatchedConnection } from "../kits/postgres-protocol/watched-connection.js";
import { ignoreCodes } from "../kits/query-error.js";
import type { SessionStatus } from "../kits/request-watch.js";
import { readActivity, readContendedLocks } from "./activity.js";
import { findVersionProblem } from "./databases.js";
import { connect, withConnection } from "./open-connection.js";
import { SERIALIZATION_FAILURE } from "./server-error.js";

/** Sent from v26.1 on, once the statement has committed. Of several jobs, none is ours to pick. */
const ONE_JOB = /^NOTICE: waiting for job\(s\) to complete: (\d+)(?:\n|$)/;

const LEFT_RUNNING =
  "A job that it started goes on by itself: see SHOW JOBS, and wait for it or use CANCEL JOB";

/** One of an attempt's connections. Behind a load balancer, its side connections reach any node. */
export class WatchedConnection extends BaseWatchedConnection {
  private job?: OwnJob;

  constructor(
    connection: Connection,
    readonly sessionId: string,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(connection, context, settings);

    const log = connection.onNotice;
    connection.onNotice = (notice) => {
      this.job?.readNotice(notice.message);
      log?.(notice);
    };
  }

  /**
   * For a request that may start a job. The session can look idle while it waits for the job, and
   * ending the wait stops nothing, so a shutdown lets it finish.
   */
  async awaitingJob<Result>(work: () => Promise<Result>, job = new OwnJob(false)): Promise<Result> {
    this.job = job;
    this.outlastsHandBack = true;

    try {
      return await work();
    } finally {
      this.job = undefined;
      this.outlastsHandBack = false;
    }
  }

  close(): Promise<void> {
    this.detach();

    return this.connection.close();
  }

  protected readStatus(): Promise<SessionStatus> {
    const { target } = this.context;
    const awaitsJob = this.job !== undefined;

    return withConnection(target, this.settings, async (side) => {
      // Listing locks asks every node, which is too much to repeat throughout a job of hours.
      const locks = awaitsJob ? [] : await readContendedLocks(side, target.database);
      const { session, blockingSessions } = await readActivity(side, this.sessionId, locks);
      const working = session !== undefined && (awaitsJob || session.state === "active");

      return { working, blockers: nameBlockers(blockingSessions) };
    });
  }

  protected cancelStatement(): Promise<unknown> {
    const { job } = this;
    const sql = `CANCEL QUERIES IF EXISTS (SELECT query_id FROM [SHOW CLUSTER STATEMENTS]
      WHERE session_id = ${pg.escapeLiteral(this.sessionId)})`;

    return withConnection(this.context.target, this.settings, async (side) => {
      await job?.cancel(side);
      await query(side, sql);
    });
  }
}

export async function openWatchedConnection(
  context: SessionContext,
  settings: DriverSettings,
): Promise<WatchedConnection> {
  const { target } = context;
  const connection = await connect(target, settings);

  return setUpInTime(connection, settings, async () => {
    const refusal = findVersionProblem(cockroachVersion(connection) ?? "");
    if (refusal) throw new TargetError(refusal);

    const id = await identify(connection, target.database);
    return new WatchedConnection(connection, id, context, settings);
  });
}

/** CockroachDB lets a session in to a database that does not exist, which would pass for empty. */
async function identify(connection: Connection, database: string): Promise<string> {
  const sql = `SHOW session_id;
     SELECT datname FROM pg_catalog.pg_database WHERE datname = ${pg.escapeLiteral(database)}`;
  const [session, found] =
    (await query(connection, sql).catch(ignoreCodes(UNDEFINED_DATABASE))) ?? [];
  if (!found) throw new TargetError(`no such database: "${database}"`);

  return session?.session_id ?? "";
}

/**
 * The job that one request started. Only the server's notice identifies it: the list of jobs names
 * no session, and the same text there may be somebody else's statement.
 */
export class OwnJob {
  /** The server took the request to cancel it, which it carries out in its own time. */
  isCanceling = false;
  private id?: string;
  private wasRefused = false;

  constructor(private readonly undoesCleanly: boolean) {}

  readNotice(notice: string): void {
    this.id ??= ONE_JOB.exec(notice)?.[1];
  }

  /** Asks once for an answer. A job that is past the point of no return is refused. */
  async cancel(sender: Sender): Promise<void> {
    if (!this.undoesCleanly || !this.id || this.isCanceling || this.wasRefused) return;

    const { error } = await sender.send({ text: Buffer.from(`CANCEL JOB ${this.id}`) });
    this.isCanceling = !error;
    this.wasRefused = error !== undefined && error.code !== SERIALIZATION_FAILURE;
  }

  /** What a person should do if the outcome is unknown. */
  get advice(): string {
    return this.isCanceling
      ? `Its job is being canceled. Once SHOW JOB ${this.id} says canceled, nothing of the statement is applied`
      : LEFT_RUNNING;
  }
}
