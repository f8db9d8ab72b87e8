import type { DataSource } from "../../../gen/rollwright/v1/instance_pb.js";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import type { WatchedConnection } from "../watched-connection.js";
import type { Alter } from "./read-alters.js";
import type { TableChange } from "./table-change.js";
import type { TableFacts } from "./table-facts.js";
import type { WorkTables } from "./work-tables.js";

/** While this file is in the tool's folder, the tool copies nothing. */
export const PAUSE_FILE = "pause";
/** While this one is there, a tool that swaps the tables itself does not. */
export const HOLD_SWAP_FILE = "hold-swap";

/** One ALTER, as a tool is asked to carry it out. */
export interface ToolJob {
  readonly watched: WatchedConnection;
  readonly alter: Alter;
  readonly change: TableChange;
  readonly tables: WorkTables;
  /** The user's, already checked. */
  readonly flags: readonly string[];
  readonly lockWaitSeconds: number;
}

/** The tool starts in a private folder that holds `files`, so its arguments name them relatively. */
export interface Invocation {
  readonly args: readonly string[];
  readonly files: Readonly<Record<string, string>>;
  readonly env?: Readonly<Record<string, string>>;
}

/** What one line of a tool's output says. */
export interface Reading {
  /** Noise is not logged, and progress only now and then. A remark may explain a failure. */
  readonly kind: "noise" | "milestone" | "progress" | "remark";
  /** What to log in place of the line. */
  readonly text?: string;
  /** The error itself, without the tool's account of where it was. */
  readonly cause?: string;
  /** The copy is not to be used, though the tool carries on. */
  readonly isFatal?: boolean;
  /** It changes whenever the tool has done more of its work. */
  readonly position?: string;
  /** The tool waits on purpose, as for the server's load to fall. */
  readonly isWaiting?: boolean;
  /** The copy is complete and at most moments behind. Only `HOLD_SWAP_FILE` delays the swap. */
  readonly isReady?: boolean;
}

/** What sets one tool apart. An obstacle is a sentence that says why it cannot do the job. */
export interface OnlineTool {
  readonly program: string;
  /** About the data source, the server and the statement. */
  findObstacle(
    watched: WatchedConnection,
    alter: Alter,
    flags: readonly string[],
  ): Promise<string | undefined>;
  findTableObstacle?(facts: TableFacts): string | undefined;
  findChangeObstacle?(change: TableChange): string | undefined;
  invoke(job: ToolJob, tls: TlsOptions | undefined): Invocation;
  read(line: string): Reading;
  /** How long it may do nothing because it was told to, between chunks or for a lock. */
  longestRestSeconds(job: ToolJob): number;
  /** What is left to do once the tool has succeeded. Resolves to the reason if that fails. */
  finish?(job: ToolJob): Promise<string | undefined>;
}

/** The files of the TLS slots that are filled, each named after its slot. */
export function tlsFilesOf(
  tls: TlsOptions | undefined,
): [slot: string, name: string, pem: string][] {
  return (["ca", "cert", "key"] as const).flatMap((slot) => {
    const pem = tls?.[slot];
    return pem ? [[slot, `${slot}.pem`, pem]] : [];
  });
}

/** Both tools compare the certificate with the host that they connect to, and with no other name. */
export function findServerNameObstacle(source: DataSource): string | undefined {
  const { useSsl, verifyTlsCertificate = true, skipTlsNameCheck, tlsServerName, host } = source;
  const checksName = useSsl && verifyTlsCertificate && !skipTlsNameCheck;

  return checksName && tlsServerName !== "" && tlsServerName !== host
    ? "it cannot verify tls_server_name. Give the data source a host that the certificate names"
    : undefined;
}
