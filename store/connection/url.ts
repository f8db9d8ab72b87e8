import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";
import { StoreError } from "../errors.js";

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:[^/?]*@)?([^/?@]*)(?:[/?][^@]*)?$/;
const HOST = /^(?:\[[0-9a-f:.]+\]|[\w.%-]*)(?::(\d{1,5}))?$/i;
const MAX_PORT = 65_535;

/** The driver reads any text as a URL, and would then show part of a password as the host. */
export function checkUrl(url: string): void {
  const hosts = URL_PARTS.exec(url)?.[1]?.split(",");
  if (hosts?.every(isHost)) return;

  throw new StoreError(
    "The database URL must look like postgres://user:password@host:5432/database. " +
      "Inside its parts, write / as %2F, ? as %3F and @ as %40.",
  );
}

function isHost(text: string): boolean {
  const match = HOST.exec(text);

  return match !== null && Number(match[1] ?? 0) <= MAX_PORT;
}

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
const FILES = { sslrootcert: "ca", sslcert: "cert", sslkey: "key" } as const;

interface UrlTls {
  /** The URL without the parameters that were taken. */
  readonly url: string;
  readonly ssl: false | "prefer" | ConnectionOptions;
}

/**
 * Reads the metadata URL's TLS parameters as libpq does. The driver would read each file only once,
 * take a misspelt mode for a strict one, and use no TLS where no mode is given. Parameters named
 * like one of `fixedSettings` are dropped, because the driver would let them win.
 */
export function takeParameters(url: string, fixedSettings: readonly string[]): UrlTls {
  const [, address, query] = /^([^?]*)\??(.*)$/s.exec(url) ?? [];
  const parameters = new URLSearchParams(query);
  const paths = new Map<keyof typeof FILES, string>();

  const fixed = new Set(fixedSettings.map((name) => name.toLowerCase()));
  for (const name of [...parameters.keys()]) {
    if (fixed.has(name.toLowerCase())) parameters.delete(name);
  }

  for (const name of Object.keys(FILES) as (keyof typeof FILES)[]) {
    const path = parameters.get(name);
    if (path) paths.set(name, path);
    parameters.delete(name);
  }

  const trustsSystem = paths.get("sslrootcert") === "system" && paths.delete("sslrootcert");
  const mode = modeOf(parameters, trustsSystem);
  if (paths.has("sslcert") !== paths.has("sslkey")) {
    throw new StoreError("In the database URL, sslcert and sslkey must be both set or unset.");
  }

  // URLSearchParams writes a space as +, which only it would read back.
  const rest = parameters.size > 0 ? `?${String(parameters).replaceAll("+", "%20")}` : "";
  return { url: address + rest, ssl: optionsFor(mode, paths) };
}

function modeOf(parameters: URLSearchParams, trustsSystem: boolean): string {
  const given =
    parameters.get("sslmode") ??
    (parameters.get("ssl") === "true" ? "verify-full" : process.env.PGSSLMODE);
  parameters.delete("sslmode");
  parameters.delete("ssl");

  const mode = given || (trustsSystem ? "verify-full" : "prefer");
  if (!MODES.includes(mode)) {
    throw new StoreError(`In the database URL, sslmode must be one of ${MODES.join(", ")}.`);
  }
  if (trustsSystem && mode !== "verify-full") {
    throw new StoreError("In the database URL, sslrootcert=system needs sslmode=verify-full.");
  }
  return mode;
}

function optionsFor(mode: string, paths: ReadonlyMap<keyof typeof FILES, string>): UrlTls["ssl"] {
  if (mode === "disable") return false;
  // Whoever names a certificate expects TLS, so with one there is no falling back.
  if ((mode === "allow" || mode === "prefer") && paths.size === 0) return "prefer";

  const options: ConnectionOptions = {
    rejectUnauthorized: mode.startsWith("verify") || paths.has("sslrootcert"),
  };
  if (mode !== "verify-full") options.checkServerIdentity = (): undefined => undefined;

  // The driver copies these for each connection, so a rotated file needs no restart.
  for (const [name, path] of paths) {
    const get = (): string => readSlot(name, path);
    get();
    Object.defineProperty(options, FILES[name], { enumerable: true, get });
  }
  return options;
}

function readSlot(name: string, path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (cause) {
    throw new StoreError(`Cannot read the file that ${name} in the database URL names.`, { cause });
  }
}
