import { createHash } from "node:crypto";
import { isIP } from "node:net";
import { isAbsolute } from "node:path";
import {
  type ConnectionOptions,
  checkServerIdentity,
  createSecureContext,
  type SecureContext,
} from "node:tls";
import { domainToASCII } from "node:url";
import { LRUCache } from "lru-cache";
import {
  type DataSource,
  ConnectionFailure_Reason as Reason,
} from "../../../gen/rollwright/v1/instance_pb.js";
import { TargetError } from "../../../runner/target.js";
import {
  PemError,
  readAuthorities,
  readIdentity,
  SLOTS,
  type Slot,
  type TlsFilePolicy,
} from "../../../runner/tls-material.js";
import { MAX_FILE_MIB, readSystemTrust, readTlsFile } from "./read-files.js";

const CACHED_CONTEXTS = 32;

/** PEM for a driver that builds its own context, and that context for one that takes it. */
interface Material extends Partial<Record<keyof typeof SLOTS, string>> {
  readonly secureContext: SecureContext;
}

/** Ready for `tls.connect`. It holds a private key and no path. */
export type TlsOptions = ConnectionOptions & Material;

/** Call it once for each connection. Gives undefined for plain text, and throws `TargetError`s. */
export type ResolveTls = (dataSource: DataSource) => Promise<TlsOptions | undefined>;

type NameOptions = Pick<ConnectionOptions, "servername" | "checkServerIdentity">;

/** What the slots hold, as people wrote it. */
interface Texts extends Record<keyof typeof SLOTS, string> {
  readonly systemRoots: string;
}

export function createTlsResolver(policy: TlsFilePolicy): ResolveTls {
  // Files are read every time, but parsed only when their content is new: a bundle takes long.
  const materials = new LRUCache<string, Material>({ max: CACHED_CONTEXTS });

  return async (dataSource) => {
    if (!dataSource.useSsl) return undefined;

    const verifies = dataSource.verifyTlsCertificate ?? true;
    const ca = verifies ? await readSlot(dataSource, SLOTS.ca, policy) : "";
    const texts = {
      ca,
      systemRoots: verifies && !ca ? await readSystemTrust() : "",
      cert: await readSlot(dataSource, SLOTS.cert, policy),
      key: await readSlot(dataSource, SLOTS.key, policy),
    };

    const digest = createHash("sha256").update(JSON.stringify(texts)).digest("hex");
    const material = materials.get(digest) ?? parse(texts);
    materials.set(digest, material);

    // Always stated, since the default follows NODE_TLS_REJECT_UNAUTHORIZED.
    return { ...nameOptions(dataSource), ...material, rejectUnauthorized: verifies };
  };
}

async function readSlot(source: DataSource, slot: Slot, policy: TlsFilePolicy): Promise<string> {
  const path = source[slot.path];
  if (!path) return source[slot.inline];

  const failed = `failed to read ${slot.label} file`;
  if (policy.hosted)
    throw unusable(slot, `${failed}: a hosted server reads none. Set ${slot.name}`);
  if (!isAbsolute(path)) throw unusable(slot, `${slot.label} path must be absolute`);

  const text = await readTlsFile(path, policy.directories);
  if (text === undefined) {
    const place = policy.directories.length > 0 ? "in a --tls-dir folder of" : "on";
    throw unusable(
      slot,
      `${failed}. It must be a readable, regular file of at most ${MAX_FILE_MIB} MiB ${place} the Rollwright server`,
    );
  }

  if (text.trim() === "") throw unusable(slot, `${slot.label} file is empty`);
  return text;
}

function parse({ ca, systemRoots, cert, key }: Texts): Material {
  try {
    const pem = {
      ca: ca ? readAuthorities(ca) : systemRoots || undefined,
      ...((cert || key) && readIdentity(cert, key)),
    };

    // A CA that was named is trusted even if it is an intermediate one.
    const secureContext = createSecureContext({ ...pem, allowPartialTrustChain: ca !== "" });
    return { ...pem, secureContext };
  } catch (error) {
    if (error instanceof PemError) throw unusable(error.slot, error.message, error);
    throw unusable(
      SLOTS.cert,
      "the client certificate or key is too weak, or of a kind that TLS cannot use",
      error,
    );
  }
}

function nameOptions({ host, tlsServerName, skipTlsNameCheck }: DataSource): NameOptions {
  const given = tlsServerName || host;
  const name = isIP(given) ? given : domainToASCII(given).replace(/\.$/, "") || given;

  return {
    // SNI never carries an address.
    servername: isIP(name) ? undefined : name,
    // Drivers differ in the name that they pass, above all for addresses.
    checkServerIdentity: (_, certificate) =>
      skipTlsNameCheck ? undefined : checkServerIdentity(name, certificate),
  };
}

function unusable(slot: Slot, message: string, cause?: unknown): TargetError {
  return new TargetError(message, { reason: Reason.TLS_FILE, tlsSlot: slot.name, cause });
}
