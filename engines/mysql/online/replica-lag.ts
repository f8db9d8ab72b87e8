// The tools could look for replicas themselves, but would then send the admin's password to any
// host that the server names. So we measure the lag, on the data sources that an admin has registered.

import type { DataSource } from "../../../gen/rollwright/v1/instance_pb.js";
import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import { pause } from "../../../runner/job.js";
import type { Statement } from "../../../runner/script.js";
import { within } from "../../../runner/target.js";
import type { DriverSettings } from "../../kits/open-connection.js";
import { ignoreCodes, ignoreRefusal } from "../../kits/query-error.js";
import { type Connection, query } from "../connection.js";
import { connect, withConnection } from "../open-connection.js";
import { ERRORS } from "../server-error.js";
import { COMMIT } from "../sql-text.js";
import type { WatchedConnection } from "../watched-connection.js";
import { numberOf } from "./flags.js";
import type { ToolJob } from "./tool.js";

const DEFAULT_MAX_LAG_SECONDS = 1.5;
const POLL_MS = 200;
const RECONNECT_MS = 1_000;
/** Beats count in these, so that an int lasts for years. */
const BEAT_UNIT_MS = 100;

interface Replica {
  readonly source: DataSource;
  /** The latest beat that it has. */
  beat?: number;
  /** Why it could not be asked. */
  error?: string;
}

/**
 * Writes the time into the change's claim table, and reads it back from each replica. That needs no
 * privilege but SELECT, and is true through a chain of replicas and for one that has stopped.
 */
export class ReplicaLag {
  private readonly replicas: readonly Replica[];
  private readonly closing = new AbortController();
  private readonly following: Promise<unknown>;
  private readonly startedAt = performance.now();
  private readonly maxLagMs: number;
  private beat = 0;
  private isPaused = false;

  constructor(
    private readonly job: ToolJob,
    private readonly settings: DriverSettings,
  ) {
    const seconds = numberOf(job.flags, "--max-lag") ?? DEFAULT_MAX_LAG_SECONDS;
    this.maxLagMs = numberOf(job.flags, "--max-lag-millis") ?? seconds * 1_000;
    this.replicas = (job.watched.context.replicas ?? []).map((source) => ({ source }));
    this.following = Promise.all(this.replicas.map((replica) => this.follow(replica)));
  }

  /** Judges the replicas by the last beat, and writes the next. */
  async findReasonToWait(): Promise<string | undefined> {
    if (this.replicas.length === 0) return undefined;

    const { watched, tables } = this.job;
    const elapsedMs = performance.now() - this.startedAt;
    const reason = this.replicas.map((replica) => this.judge(replica)).find(Boolean);

    // Every replica needs a moment for the first beat, which is not worth a line.
    if (this.isPaused ? !reason : reason && this.beat * BEAT_UNIT_MS > this.maxLagMs) {
      const message = reason ? `Pausing the copy: ${reason}` : "The replicas have caught up";
      watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message });
      this.isPaused = !this.isPaused;
    }

    this.beat = Math.floor(elapsedMs / BEAT_UNIT_MS);
    await query(
      watched,
      `START TRANSACTION; DELETE FROM ${tables.claim} WHERE id >= 0 LIMIT 1;
       INSERT INTO ${tables.claim} VALUES (${this.beat}); ${COMMIT}`,
    );
    return reason;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.following;
  }

  private judge({ source, beat, error }: Replica): string | undefined {
    if (error) return `${nameOf(source)} cannot be asked for its lag: ${error}`;
    if (beat === undefined)
      return `${nameOf(source)} has not yet replicated the start of this change`;

    const lagMs = (this.beat - beat) * BEAT_UNIT_MS;
    return lagMs > this.maxLagMs ? `${nameOf(source)} is ${lagMs / 1_000} s behind` : undefined;
  }

  private async follow(replica: Replica): Promise<void> {
    const { signal } = this.closing;
    const target = { ...this.job.watched.context.target, dataSource: replica.source };

    while (!signal.aborted) {
      let connection: Connection | undefined;

      try {
        connection = await connect(target, this.settings);
        while (!signal.aborted) {
          replica.beat = await this.readBeat(connection);
          replica.error = undefined;
          await pause(POLL_MS, signal);
        }
      } catch (error) {
        replica.error = (error as Error).message;
        if (!signal.aborted) await pause(RECONNECT_MS, signal);
      } finally {
        await connection?.close();
      }
    }
  }

  private async readBeat(connection: Connection): Promise<number | undefined> {
    const sql = `SELECT id FROM ${this.job.tables.claim} LIMIT 1; ${COMMIT}`;
    const rows = await within(connection, this.settings.connectMs, () =>
      query(connection, sql).catch(ignoreCodes(ERRORS.unknownTable)),
    );

    return rows?.[0] && Number(rows[0].id);
  }
}

function nameOf({ id }: DataSource): string {
  return `the read-only data source ${id}`;
}

/** A change is not begun if it would only pause at once. */
export async function findReplicaObstacle(
  { context: { target, replicas = [] } }: WatchedConnection,
  settings: DriverSettings,
): Promise<string | undefined> {
  for (const dataSource of replicas) {
    try {
      await withConnection({ ...target, dataSource }, settings, async () => undefined);
    } catch (error) {
      return `${nameOf(dataSource)} cannot be asked for its lag: ${(error as Error).message}. Repair it, or remove it from the instance`;
    }
  }
  return undefined;
}

/** An account without REPLICATION SLAVE cannot tell. */
export async function warnOfUnwatchedReplicas(
  watched: WatchedConnection,
  statement: Statement,
): Promise<void> {
  const { replicas = [], log } = watched.context;
  const sql = watched.facts.server.isMariadb ? "SHOW REPLICA HOSTS" : "SHOW REPLICAS";
  const connected = (await query(watched, sql).catch(ignoreRefusal)) ?? [];
  if (connected.length <= replicas.length) return;

  const message = `The server has more replicas (${connected.length}) than the instance has read-only data sources (${replicas.length}). The copy does not slow down for a replica that is not one of these`;
  log({ type: TaskRunLog_Entry_Type.NOTICE, message, statement, isWarning: true });
}
