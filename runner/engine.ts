import type { DescField } from "@bufbuild/protobuf";
import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { DataSource } from "../gen/rollwright/v1/instance_pb.js";
import type { FileCheck } from "../gen/rollwright/v1/plan_check_pb.js";
import type { TaskRunSession } from "../gen/rollwright/v1/task_run_pb.js";
import type { Exporter } from "./export/job.js";
import type { AttemptId, OnlineOption } from "./job.js";
import type { RunnableScript, Session, SessionContext } from "./session.js";
import {
  type DatabaseListing,
  type ServerFacts,
  type Source,
  type Target,
  TargetError,
} from "./target.js";
import type { UrlScheme } from "./url-scheme.js";

/**
 * What an engine accepts, known without a connection. It is the `definition.ts` of the engine's
 * folder. Commands load every engine's, so it must import no client library and no parser.
 *
 * A folder gives two more things, which `engines/registry.ts` loads on first use: a `CheckScript`
 * and an `EngineDriver`. Facts that browsers need too are `traits` of `Engine` in the contract.
 */
export interface EngineDefinition {
  readonly urlSchemes: readonly UrlScheme[];
  /** What the summary of `rollwright check` calls this engine's statements and tables. */
  readonly headings: { readonly statements: string; readonly tables: string };
  /** Its checks use the server's own parser, so they find every syntax error. */
  readonly checksAllSyntax?: boolean;
  /** Lower-case names of system databases. No plan may create a database with such a name. */
  readonly reservedDatabases?: readonly string[];
  /** Fields of `DataSource` that must stay unset on engines that do not list them. */
  readonly ownFields?: readonly DescField[];
  /** Checks the rules that this engine adds to the contract's. */
  findDataSourceProblem?(source: DataSource): FieldProblem | undefined;
  /** Left out where the engine has no tools for online changes. */
  readonly online?: {
    /** By each name that the command line takes. */
    readonly tools: ReadonlyMap<string, OnlineOption["tool"]>;
    /** Says what is wrong with the flags, if anything is. */
    findProblem(option: OnlineOption): string | undefined;
  };
}

/** A field as the contract spells it, and a sentence about it that leaves the subject out. */
export type FieldProblem = readonly [field: string, message: string];

/**
 * Looks for errors and dangers in a file, without a server. Parsing one statement cannot be
 * interrupted, so `maxStatementBytes` bounds the longest stall. `isOnline` says that the file is
 * part of an online change.
 */
export type CheckScript = (
  content: Buffer,
  maxStatementBytes: number,
  isOnline?: boolean,
) => Promise<FileCheck>;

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
  /** Ends the connections kept between files. Left out where no connection outlives its file. */
  close?(): Promise<void>;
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
