import type { DataSource } from "../../../gen/rollwright/v1/instance_pb.js";
import type { TlsOptions } from "../../kits/tls/resolve-tls.js";
import type { WatchedConnection } from "../watched-connection.js";
import type { Alter } from "./read-alters.js";
import type { TableFacts } from "./table-facts.js";
import type { WorkTables } from "./work-tables.js";

/** One ALTER, as a tool is asked to carry it out. */
export interface ToolJob {
  readonly watched: WatchedConnection;
  readonly alter: Alter;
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
  invoke(job: ToolJob, tls: TlsOptions | undefined): Invocation;
  /** Its lines of output. Those that match none of these may explain a failure. */
  readonly output: {
    readonly noise: RegExp;
    readonly milestone: RegExp;
    /** They repeat, so not all are logged. */
    readonly progress: RegExp;
    /** The copy is not to be used, though the tool carries on. */
    readonly fatal?: RegExp;
    /** Its first group is the error itself, without the tool's account of where it was. */
    readonly cause?: RegExp;
  };
  /** What is left to do once the tool has succeeded. Resolves to the reason if that fails. */
  finish?(job: ToolJob, before: TableFacts): Promise<string | undefined>;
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
