import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { TaskRunSession } from "../gen/rollwright/v1/task_run_pb.js";
import type { Exporter } from "./export/job.js";
import type { AttemptId } from "./job.js";
import type { OnlineOption, RunnableScript, Session, SessionContext } from "./session.js";
import {
  type DatabaseListing,
  type ServerFacts,
  type Source,
  type Target,
  TargetError,
} from "./target.js";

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

/** Loads the driver of an engine. Throws a `TargetError` for one that is not supported. */
export type OpenDriver = (engine: Engine, timing: Timing) => Promise<EngineDriver>;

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

/** Creating a database can mean a checkpoint or a copy, which take longer than connecting may. */
export const CREATION_TIMEOUT_MS = 60_000;

/** An empty setting is left to the server. */
export interface NewDatabase {
  readonly database: string;
  readonly characterSet: string;
  readonly collation: string;
  readonly owner: string;
  /** Asked once connected and just before the statement is sent. False throws `CreationRefused`. */
  mayProceed(): boolean;
}

/** The database was not created, for the reason in the message. */
export class CreationRefused extends TargetError {}
