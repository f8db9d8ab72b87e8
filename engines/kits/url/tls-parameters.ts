import {
  type TakeParameter,
  TLS_MODES,
  type TlsMode,
  type TlsRequest,
  UrlError,
} from "../../../runner/url-scheme.js";

/** Reads libpq's TLS parameters, which every kind of URL takes. */
export function readTls(take: TakeParameter): TlsRequest {
  const mode = readMode(take);
  const sslCa = take("sslrootcert");
  const identity = { sslCert: take("sslcert"), sslKey: take("sslkey") };

  if (Boolean(identity.sslCert) !== Boolean(identity.sslKey)) {
    throw new UrlError("Give both sslcert and sslkey. They may name the same file.");
  }

  // Anyone can get a certificate from a public CA, so only the name check makes one mean anything.
  if (sslCa === "system") {
    if (!mode || mode === "verify-full") return { mode: "verify-full", files: identity };
    throw new UrlError("sslrootcert=system goes only with sslmode=verify-full.");
  }
  if (mode === "verify-ca" && !sslCa) {
    throw new UrlError(
      "sslmode=verify-ca needs sslrootcert=FILE. For a public CA, say sslmode=verify-full.",
    );
  }

  return { mode: mode === "require" && sslCa ? "verify-ca" : mode, files: { sslCa, ...identity } };
}

/** A parameter that is `true` or `false`. `name` is spelled as messages should spell it. */
export function takeSwitch(take: TakeParameter, name: string): boolean | undefined {
  const value = take(name.toLowerCase())?.toLowerCase();
  if (value === undefined) return undefined;
  if (value === "true" || value === "false") return value === "true";

  throw new UrlError(`The URL's ${name} must be true or false.`);
}

function readMode(take: TakeParameter): TlsMode | undefined {
  const text = take("sslmode");
  const mode = TLS_MODES.find((known) => known === text);
  if (text && !mode) throw new UrlError(`sslmode must be one of ${TLS_MODES.join(", ")}.`);

  const switches = [take("ssl"), take("requiressl")?.replace(/^0$/, "")].filter(Boolean);
  if (switches.some((value) => !/^(true|false|1|0)$/.test(value ?? ""))) {
    throw new UrlError(
      "The URL's ssl must be true or false. Prefer sslmode, which is more precise.",
    );
  }
  if (switches.length === 0) return mode;

  const demanded = switches.some((value) => value === "true" || value === "1");
  if (!mode) return demanded ? "require" : "disable";
  if (demanded ? /^(require|verify)/.test(mode) : mode === "disable") return mode;

  throw new UrlError("The URL's ssl and sslmode contradict each other. Keep sslmode alone.");
}
