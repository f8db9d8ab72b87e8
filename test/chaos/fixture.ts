import type { Engine } from "../../client/index.js";
import type { Cluster } from "../support/throwaway-cluster.js";

/** What one statement leaves on its database: `<change>.<step>`. A repeat leaves it twice. */
export type Effect = `${number}.${number}`;

/** The statements that changes are made of. Each fits on a line. */
export interface Dialect {
  record(effect: Effect): string;
  /** Records the effect where no transaction can cover it, with a pause before and after. */
  recordBare(effect: Effect, seconds: number): string;
  /** Left out where files are JSON commands, none of which runs in a transaction. */
  pause?(seconds: number): string;
}

/** A server of the run's own, asked directly and never through the proxy. */
export interface TargetServer extends Cluster {
  createDatabase(name: string): Promise<void>;
  /** In the order that they happened. */
  effectsOn(database: string): Promise<Effect[]>;
  /** The paths that the history has as applied, in order. */
  historyOf(database: string): Promise<string[]>;
  /** How many scripts are executing. */
  scriptsInFlight(): Promise<number>;
  /** A fault of the server itself. It resolves once `port` takes writes again. */
  readonly upset?: { readonly name: string; strike(): Promise<void> };
  stop(): Promise<void>;
}

/** All that a chaos run knows of one kind of database. */
export interface ChaosFixture {
  readonly engine: Engine;
  readonly dialect: Dialect;
  /** Matches a message to the server that ends with a commit. */
  readonly commitMessage: RegExp;
  /** An edit of the compiled code that lets a fault apply a change twice. */
  readonly sabotage: { file: string; before: string; insert: string };
  start(): Promise<TargetServer>;
}
