import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { DriverSettings } from "../engine.js";
import type { SessionContext } from "../migration/session.js";
import { describeNetworkError } from "../network-error.js";
import { nameBlocker, readActivity } from "./activity.js";
import type { Backend } from "./backend.js";
import { withConnection } from "./connect.js";
import { query, type Sender } from "./connection.js";
import type { Reply, Request } from "./exchange.js";

const SOONEST_PROBE_MS = 50;
const BLOCKER_PROBE_MS = 1_000;
const CANCEL_REPEAT_MS = 250;
const NAMED_BLOCKERS = 3;

/**
 * Lets the role that logged in see and signal its own sessions, whichever role it assumes by default.
 */
export const AS_LOGIN_ROLE = "SET LOCAL ROLE NONE";

/**
 * An attempt's way to its backend. It sends nothing without the lease, and looks after each request
 * from short-lived side connections: who blocks it, whether it is still there, and cancelling it.
 */
export class Channel implements Sender {
  /** Whom the last request was seen to wait for. */
  blockers?: string;
  /** Set after a lock timeout, so that the next wait is not missed. */
  contended = false;

  private current?: { readonly stoppable: boolean };
  private cancelling?: Promise<unknown>;
  private readonly onAbort = (): void => this.stop();

  constructor(
    readonly backend: Backend,
    readonly context: SessionContext,
    private readonly settings: DriverSettings,
  ) {
    context.signal.addEventListener("abort", this.onAbort);
    backend.connection.onNotice = (message) =>
      this.current?.stoppable && context.log({ type: TaskRunLog_Entry_Type.NOTICE, message });
  }

  /** A `stoppable` request is cancelled when the job's signal is aborted. */
  async send(request: Request, stoppable = false): Promise<Reply> {
    const { connection } = this.backend;

    // Sheets are UTF-8, whatever a dump says of itself.
    const encoding = connection.parameters.get("client_encoding");
    if (encoding !== "UTF8" && connection.transactionStatus !== "E") {
      await this.exchange({ text: Buffer.from("SET client_encoding = 'UTF8'") }, false);
    }

    return this.exchange(request, stoppable);
  }

  detach(): void {
    this.context.signal.removeEventListener("abort", this.onAbort);
    this.backend.connection.onNotice = undefined;
  }

  private async exchange(request: Request, stoppable: boolean): Promise<Reply> {
    const { connection } = this.backend;
    const { signal } = this.context;
    if (signal.reason === "lost" || !this.context.holdsLease()) connection.drop("the lease ended");

    const current = { stoppable };
    const timer = setTimeout(() => this.watch(current), this.firstProbeMs());
    this.current = current;
    if (stoppable) this.blockers = undefined;

    try {
      const reply = connection.send(request);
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

    return Math.min(Math.max(half, SOONEST_PROBE_MS), BLOCKER_PROBE_MS, this.settings.probeMs);
  }

  private async watch(request: object): Promise<void> {
    const { connection } = this.backend;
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
      await sleep(this.contended ? this.firstProbeMs() : this.settings.probeMs);
    }
  }

  /** False if the server is out of reach, has no such session, or is itself waiting for us. */
  private async probe(request: object): Promise<boolean> {
    try {
      const { session, blockingSessions } = await this.aside((sender) =>
        readActivity(sender, this.backend.pidQuery),
      );
      const blockers = blockingSessions.slice(0, NAMED_BLOCKERS).map(nameBlocker).join("; ");

      if (blockers !== "" && blockers !== this.blockers && this.current === request) {
        this.blockers = blockers;
        this.context.log({ type: TaskRunLog_Entry_Type.INFO, message: `Waiting for ${blockers}` });
      }

      return session !== undefined && !session.waitEvent.startsWith("Client:");
    } catch (error) {
      // A server that turns us away, being full for one, is still there.
      const { cause } = error as Error;
      return !(cause instanceof Error && describeNetworkError(cause));
    }
  }

  private stop(): void {
    if (this.context.signal.reason === "lost") this.backend.connection.drop("the lease ended");
    else if (this.current?.stoppable) void this.cancel(this.current);
  }

  /** Repeated, since a cancel that arrives between two statements is ignored. */
  private async cancel(request: object): Promise<void> {
    const { connection, pidQuery } = this.backend;
    const sql = `SELECT pg_catalog.pg_cancel_backend(pid) FROM (${pidQuery}) own`;
    const timer = setTimeout(() => {
      if (this.current === request) connection.drop("the statement did not stop when asked");
    }, this.settings.cancelMs);

    while (this.current === request) {
      this.cancelling = this.aside((sender) => query(sender, sql)).catch(() => undefined);
      await this.cancelling;
      await sleep(CANCEL_REPEAT_MS);
    }

    clearTimeout(timer);
  }

  private aside<Result>(use: (sender: Sender) => Promise<Result>): Promise<Result> {
    return withConnection(this.context.target, this.settings, async (connection) => {
      await query(connection, `BEGIN; ${AS_LOGIN_ROLE}`);
      return use(connection);
    });
  }
}

function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds).unref());
}
