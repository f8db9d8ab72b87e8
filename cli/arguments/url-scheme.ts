import type { ConnectionFailure_Reason, Engine } from "../../client/index.js";
import type { UrlParts } from "./split-url.js";

/** libpq's names, into which every scheme's own settings are translated. */
export const TLS_MODES = [
  "disable",
  "allow",
  "prefer",
  "require",
  "verify-ca",
  "verify-full",
] as const;

export type TlsMode = (typeof TLS_MODES)[number];
export type TlsSlot = "sslCa" | "sslCert" | "sslKey";

/** Paths, as the URL gives them. */
export type TlsFiles = Partial<Record<TlsSlot, string>>;

export interface TlsRequest {
  /** Unset where the URL does not say. */
  mode?: TlsMode;
  files: TlsFiles;
}

/** The fields of a data source that a URL fills, besides those of TLS. */
export interface UrlSource {
  host: string;
  port: number;
  username: string;
  password: string;
  database: string;
  replicaSet?: string;
  additionalHosts?: string[];
  srv?: boolean;
}

/** Gives a parameter's value, unless it is empty, and marks the parameter as understood. */
export type TakeParameter = (name: string) => string | undefined;

/** All that sets one kind of connection URL apart from the others. */
export interface UrlScheme {
  names: string[];
  /** For messages: what follows `name://`, where that differs from libpq's URLs. */
  shape?: string;
  engine: Engine;
  /** Where one kind of URL serves several engines: the one that a server's version names. */
  engineOf?(version: string): Engine | undefined;
  /** The port of a URL that names none, where that is not the engine's usual one. */
  defaultPort?: number;
  isUserOptional?: boolean;
  /** What replaces the URL's own parts, or adds to them. Several hosts need `additionalHosts`. */
  readAddress(
    take: TakeParameter,
    parts: UrlParts,
  ): Partial<Omit<UrlSource, "port">> & { port?: string };
  readTls(take: TakeParameter): TlsRequest;
  /** What to say after a failure to connect, where `sslmode` is not the remedy. */
  advice?: Map<ConnectionFailure_Reason, string>;
  /** Values, by lower-case parameter, that sound like security but demand nothing. */
  harmless: Map<string, RegExp>;
  /** What to do instead, by parameter that cannot be honoured. These are never ignored. */
  remedies: Map<string, string>;
}
