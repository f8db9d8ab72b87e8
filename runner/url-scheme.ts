// How an engine describes its connection URLs, and what reading one gives.

import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { ConnectionFailure_Reason } from "../gen/rollwright/v1/instance_pb.js";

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

export interface HostAndPort {
  host: string;
  port: string;
}

/** The decoded parts of a connection URL, whatever its scheme. A part that is left out is empty. */
export interface UrlParts extends HostAndPort {
  username: string;
  password: string;
  /** Those after the first, in a list with commas. */
  otherHosts: HostAndPort[];
  database: string;
  /** By lower-case name. Of a repeated one, the last counts. */
  parameters: Map<string, string>;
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

/** A connection URL that has been read. */
export interface DatabaseUrl extends Pick<UrlScheme, "engine" | "engineOf" | "advice"> {
  dataSource: UrlSource;
  tls: { mode: TlsMode; files: TlsFiles; serverName?: string };
  /** The parameters and other parts that have no effect here. None of them demands any security. */
  ignored: string[];
}

/** A connection URL cannot be used. The message never quotes it, since any part may be secret. */
export class UrlError extends Error {
  override readonly name = "UrlError";
}
