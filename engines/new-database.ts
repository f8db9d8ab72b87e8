import { TargetError } from "./target.js";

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
