import { setTimeout as sleep } from "node:timers/promises";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Timing } from "../../runner/engine.js";
import type { SessionContext } from "../../runner/session.js";
import { describeNetworkError } from "./open-connection.js";

const SOONEST_PROBE_MS = 50;
const BLOCKER_PROBE_MS = 1_000;
const CANCEL_REPEAT_MS = 250;

/** A session as a side connection sees it. */
export interface SessionStatus {
  /** The server has the session, and is not itself waiting for us. */
  readonly working: boolean;
  /** Whom it waits for, in words. Empty for nobody. */
  readonly blockers: string;
}

/** A session, and the means to reach it from short-lived side connections. */
export interface SessionControls {
  readonly connection: { readonly traffic: number; drop(reason: string): void };
  readStatus(): Promise<SessionStatus>;
  cancel(): Promise<unknown>;
}

/**
 * The base of each engine's watched connection: the connection on which an attempt does its work.
 * It sends nothing without the lease, so a replica that was taken over stops writing. A statement
 * may run for hours, so it has no timeout. Instead a side connection asks whether the server is
 * still working on it, logs who blocks it, and cancels it when the job's signal is aborted.
 */
export class RequestWatch {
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
    private readonly controls: SessionControls,
    readonly context: SessionContext,
    private readonly timing: Timing,
  ) {
    context.signal.addEventListener("abort", this.onAbort);
  }

  detach(): void {
    this.context.signal.removeEventListener("abort", this.onAbort);
  }

  /** A `stoppable` request is cancelled when the job's signal is aborted. */
  protected async during<Reply>(send: () => Promise<Reply>, stoppable: boolean): Promise<Reply> {
    const { connection } = this.controls;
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

  private firstProbeMs(): number {
    const half = this.context.lockGuard.timeoutMs / 2 || BLOCKER_PROBE_MS;

    return Math.min(Math.max(half, SOONEST_PROBE_MS), BLOCKER_PROBE_MS, this.timing.probeMs);
  }

  private async watch(request: object): Promise<void> {
    const { connection } = this.controls;
    let traffic = connection.traffic;
    let lastSignOfLife = performance.now();

    while (this.current === request) {
      const working = await this.probe(request);
      if (this.current !== request) return;

      if (working || connection.traffic !== traffic) lastSignOfLife = performance.now();
      traffic = connection.traffic;

      if (performance.now() - lastSignOfLife > this.timing.silenceMs) {
        connection.drop("the network went silent");
      }
      await sleep(this.contended ? this.firstProbeMs() : this.timing.probeMs, undefined, {
        ref: false,
      });
    }
  }

  /** False if the server is out of reach, has no such session, or is itself waiting for us. */
  private async probe(request: object): Promise<boolean> {
    try {
      const { working, blockers } = await this.controls.readStatus();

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

    if (reason === "lost") this.controls.connection.drop("the lease ended");
    else if (this.current?.stoppable) void this.cancel(this.current);
  }

  /** Repeated, since a cancel that arrives between two statements is ignored. */
  private async cancel(request: object): Promise<void> {
    const { connection } = this.controls;
    const timer = setTimeout(() => {
      if (this.current === request)
        connection.drop("the statement kept running after it was canceled");
    }, this.timing.cancelMs);

    while (this.current === request) {
      this.cancelling = this.controls.cancel().catch(() => undefined);
      await this.cancelling;
      await sleep(CANCEL_REPEAT_MS, undefined, { ref: false });
    }

    clearTimeout(timer);
  }
}
