import { setTimeout as sleep } from "node:timers/promises";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { SessionContext } from "../../runner/session.js";
import { type DriverSettings, describeNetworkError } from "./open-connection.js";

const SOONEST_PROBE_MS = 50;
const BLOCKER_PROBE_MS = 1_000;
const CANCEL_REPEAT_MS = 250;

/** A session as seen from a side connection: a short-lived second one to the same target. */
export interface SessionStatus {
  /** The server has the session, and is not itself waiting for us. */
  readonly working: boolean;
  /** Whom it waits for, in words. Empty for nobody. */
  readonly blockers: string;
}

/** What a watch needs of the connection that it watches. */
interface Link {
  /** Grows as long as anything passes in either direction. */
  readonly traffic: number;
  drop(reason: string): void;
}

/**
 * The base of each engine's watched connection: the connection on which an attempt does its work.
 * It sends nothing without the lease, so a replica that was taken over stops writing. A statement
 * may run for hours, so it has no timeout. Instead a side connection asks whether the server is
 * still working on it, logs who blocks it, and cancels it when the job's signal is aborted.
 */
export abstract class RequestWatch<Connection extends Link = Link> {
  /** Whom the last request was seen to wait for. */
  blockers?: string;
  /** Set after a lock timeout, so that the next wait is not missed. */
  contended = false;
  current?: { readonly stoppable: boolean };
  /** For work whose outcome a stop would leave unknown, and that a shutdown therefore waits for. */
  protected outlastsHandBack = false;

  private cancelling?: Promise<unknown>;
  private readonly onAbort = (): void => this.stop();

  constructor(
    readonly connection: Connection,
    readonly context: SessionContext,
    protected readonly settings: DriverSettings,
  ) {
    context.signal.addEventListener("abort", this.onAbort);
  }

  protected abstract readStatus(): Promise<SessionStatus>;

  /** Asks the server, from a side connection, to stop whatever this session is running. */
  protected abstract cancelStatement(): Promise<unknown>;

  detach(): void {
    this.context.signal.removeEventListener("abort", this.onAbort);
  }

  /** A `stoppable` request is cancelled when the job's signal is aborted. */
  protected async during<Reply>(send: () => Promise<Reply>, stoppable: boolean): Promise<Reply> {
    const { connection } = this;
    const { signal } = this.context;
    if (signal.reason === "lost" || !this.context.holdsLease()) connection.drop("the lease ended");

    const current = { stoppable };
    const timer = setTimeout(() => this.watch(current), this.firstProbeMs());
    this.current = current;
    if (stoppable) this.blockers = undefined;

    try {
      const reply = send();
      if (signal.aborted) this.stop();

      return await reply;
    } finally {
      clearTimeout(timer);
      this.current = undefined;

      // A cancel still on its way would hit the next request.
      await this.cancelling;
    }
  }

  /** Half the lock timeout, so that a blocker is seen before the wait for it is given up. */
  private firstProbeMs(): number {
    const half = this.context.lockGuard.timeoutMs / 2 || BLOCKER_PROBE_MS;

    return Math.min(Math.max(half, SOONEST_PROBE_MS), BLOCKER_PROBE_MS, this.settings.probeMs);
  }

  private async watch(request: object): Promise<void> {
    const { connection } = this;
    let traffic = connection.traffic;
    let lastSignOfLife = performance.now();

    while (this.current === request) {
      const working = await this.probe(request);
      if (this.current !== request) return;

      if (working || connection.traffic !== traffic) lastSignOfLife = performance.now();
      traffic = connection.traffic;

      if (performance.now() - lastSignOfLife > this.settings.silenceMs) {
        connection.drop("the network went silent");
      }
      await sleep(this.contended ? this.firstProbeMs() : this.settings.probeMs, undefined, {
        ref: false,
      });
    }
  }

  /** False if the server is out of reach, has no such session, or is itself waiting for us. */
  private async probe(request: object): Promise<boolean> {
    try {
      const { working, blockers } = await this.readStatus();

      if (blockers !== "" && blockers !== this.blockers && this.current === request) {
        this.blockers = blockers;
        this.context.log({ type: TaskRunLog_Entry_Type.INFO, message: `Waiting for ${blockers}` });
      }

      return working;
    } catch (error) {
      // A server that turns us away, being full for one, is still there.
      const { cause } = error as Error;
      return !(cause instanceof Error && describeNetworkError(cause));
    }
  }

  private stop(): void {
    const { reason } = this.context.signal;
    if (reason === "hand-back" && this.outlastsHandBack) return;

    if (reason === "lost") this.connection.drop("the lease ended");
    else if (this.current?.stoppable) void this.cancel(this.current);
  }

  /** Repeated, since a cancel that arrives between two statements is ignored. */
  private async cancel(request: object): Promise<void> {
    const { connection } = this;
    const timer = setTimeout(() => {
      if (this.current === request)
        connection.drop("the statement kept running after it was canceled");
    }, this.settings.cancelMs);

    while (this.current === request) {
      this.cancelling = this.cancelStatement().catch(() => undefined);
      await this.cancelling;
      await sleep(CANCEL_REPEAT_MS, undefined, { ref: false });
    }

    clearTimeout(timer);
  }
}
