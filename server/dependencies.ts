import type { Logger } from "pino";
import type { Runner } from "../runner/runner.js";
import type { TlsFilePolicy } from "../runner/tls-material.js";
import type { Store } from "../store/open-store.js";

/** What every service is made from. */
export interface Dependencies {
  readonly store: Store;
  readonly runner: Runner;
  readonly tlsFiles: TlsFilePolicy;
  readonly logger: Logger;
  /** This process among all that share the metadata database. */
  readonly replica: string;
  readonly version: string;
  /** Aborts when the server stops and streams must end. */
  readonly stopping: AbortSignal;
}
