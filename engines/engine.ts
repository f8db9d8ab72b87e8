import type { TaskRunSession } from "../gen/rollwright/v1/task_run_pb.js";
import type { Exporter } from "./export/job.js";
import type { AttemptId } from "./migration/job.js";
import type { OnlineOption } from "./migration/online.js";
import type { RunnableScript, Session, SessionContext } from "./migration/session.js";
import type { NewDatabase } from "./new-database.js";
import type { DatabaseListing, ServerFacts, Source, Target } from "./target.js";
import type { ResolveTls } from "./tls/resolve-tls.js";

/** Limits on waiting for a target, in milliseconds. */
export interface Timing {
  readonly connectMs: number;
  /** How often a long statement is looked at from another connection. */
  readonly probeMs: number;
  /** How long a connection may seem dead before it is dropped. */
  readonly silenceMs: number;
  /** How long a statement gets to obey a cancel before its connection is dropped. */
  readonly cancelMs: number;
  /** How long a run tries to reach a target that it must ask what happened. */
  readonly settleMs: number;
}

/** What opening a connection takes, besides its target. */
export interface ConnectSettings extends Pick<Timing, "connectMs"> {
  readonly resolveTls: ResolveTls;
  /** How long a lent connection may be used. As long as `connectMs`, unless given. */
  readonly useMs?: number;
}

export interface DriverSettings extends Timing, ConnectSettings {
  /** The server works for strangers, and so starts no outside program. */
  readonly hosted?: boolean;
}

/** One kind of target. What to run and what to report is decided in `migration/`, for all kinds. */
export interface EngineDriver<Script extends RunnableScript = RunnableScript> {
  /** This and `createDatabase` are there if the engine's traits say so. */
  readonly exporter?: Exporter;
  checkConnection(source: Source): Promise<ServerFacts>;
  listDatabases(source: Source): Promise<DatabaseListing>;
  /** Throws a `ScriptError` for a script that can run nowhere. */
  parse(content: Buffer): Promise<Script>;
  /** A clean session, in which nothing is left of an earlier file. */
  openSession(context: SessionContext): Promise<Session<Script>>;
  createDatabase?(source: Source, wanted: NewDatabase): Promise<boolean>;
  /** Why this server cannot honour the option. Left out where sessions have no `online`. */
  findOnlineObstacle?(option: OnlineOption): Promise<string | undefined>;
  describeSession(target: Target, id: AttemptId): Promise<TaskRunSession>;
  close(): Promise<void>;
}
