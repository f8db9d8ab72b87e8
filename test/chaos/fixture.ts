import type { Engine } from "../../client/index.js";
import type { Cluster } from "../support/throwaway-cluster.js";

/** What one statement leaves on its database: `<change>.<step>`. A repeat leaves it twice. */
export type Effect = `${number}.${number}`;

/** The statements that changes are made of. Each fits on a line. */
export interface Dialect {
  record(effect: Effect): string;
  /** Records the effect where no transaction can cover it, with a pause before and after. */
  recordBare(effect: Effect, seconds: number): string;
  pause(seconds: number): string;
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
  stop(): Promise<void>;
}

/** All that a chaos run knows of one kind of database. */
export interface ChaosFixture {
  readonly engine: Engine;
  readonly dialect: Dialect;
  /** Matches a message to the server that ends with a commit. */
  readonly commitMessage: RegExp;
  /** An edit of the compiled code that commits a change before its history row is written. */
  readonly sabotage: { file: string; before: string; insert: string };
  start(): Promise<TargetServer>;
}
