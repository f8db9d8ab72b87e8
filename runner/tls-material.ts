import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";

/** Which files on the server a TLS slot may name. */
export interface TlsFilePolicy {
  /** No file is read, and no new path is stored. */
  readonly hosted: boolean;
  /** Absolute folders that confine paths, symbolic links resolved. None means anywhere. */
  readonly directories: readonly string[];
}

/** The three independent slots of a data source, each filled inline or by a path on the server. */
export const SLOTS = {
  ca: { name: "ssl_ca", inline: "sslCa", path: "sslCaPath", label: "CA certificate" },
  cert: { name: "ssl_cert", inline: "sslCert", path: "sslCertPath", label: "client certificate" },
  key: { name: "ssl_key", inline: "sslKey", path: "sslKeyPath", label: "client key" },
} as const;

export type Slot = (typeof SLOTS)[keyof typeof SLOTS];

const BEGIN = "-----BEGIN ";
const CERTIFICATE_LABEL = /^(?:X509 |TRUSTED )?CERTIFICATE$/;
const KEY_LABEL = /PRIVATE KEY$/;
const LINE = /.{1,64}/g;

/** White space, and line ends that were left escaped by JSON or a shell. */
const PADDING = /\s|\\[nr]/g;

/** An ASN.1 sequence with a long length, or a short one that opens with a key's version. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: the input is binary
const DER_START = /^0(?:[\x80-\x83\uFFFD]|.\x02\x01)/s;

/** Says what is wrong with TLS material, and never repeats any of it. */
export class PemError extends Error {
  override readonly name = "PemError";

  constructor(
    readonly slot: Slot,
    message: string,
  ) {
    super(message);
  }
}

interface Block {
  readonly label: string;
  /** Undefined if the block has no end. */
  readonly body: string | undefined;
}

/** The CA's certificates alone, in the strict PEM that every driver reads. */
export function readAuthorities(text: string): string {
  return toPem(readCertificates(text, SLOTS.ca));
}

/** The client's chain, its own certificate first, and its key, in strict PEM. */
export function readIdentity(certText: string, keyText: string): { cert: string; key: string } {
  const chain = readCertificates(certText, SLOTS.cert);
  const key = readKey(keyText);

  const own = chain.find((certificate) => certificate.checkPrivateKey(key));
  if (!own) throw new PemError(SLOTS.key, "the client key does not match the client certificate");

  return {
    cert: toPem([own, ...chain.filter((certificate) => certificate !== own)]),
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
  };
}

export function readCertificates(text: string, slot: Slot): X509Certificate[] {
  const blocks = findBlocks(text, CERTIFICATE_LABEL, slot, "x509");
  if (blocks.length === 0)
    throw new PemError(slot, `the ${slot.label} has no BEGIN CERTIFICATE block`);

  return blocks.map((block, index) => {
    try {
      return new X509Certificate(rewrap(block));
    } catch {
      throw new PemError(
        slot,
        `the ${slot.label} is damaged or cut short in certificate ${index + 1}`,
      );
    }
  });
}

export function readKey(text: string): KeyObject {
  const slot = SLOTS.key;
  const [block, another] = findBlocks(text, KEY_LABEL, slot, "pkey");
  if (!block) throw new PemError(slot, `the ${slot.label} has no BEGIN PRIVATE KEY block`);
  if (another) throw new PemError(slot, `the ${slot.label} holds several keys; keep one`);

  if (block.label.startsWith("ENCRYPTED") || block.body?.includes("4,ENCRYPTED")) {
    throw new PemError(
      slot,
      `the ${slot.label} is encrypted; remove its passphrase with \`openssl pkey\``,
    );
  }

  try {
    return createPrivateKey(rewrap(block));
  } catch {
    throw new PemError(slot, `the ${slot.label} is damaged, or is not a PKCS#8, PKCS#1 or EC key`);
  }
}

function findBlocks(text: string, wanted: RegExp, slot: Slot, converter: string): Block[] {
  // Without its NULs, UTF-16 reads as ASCII.
  const [, ...parts] = text.replaceAll("\0", "").split(BEGIN);

  if (parts.length === 0 && DER_START.test(text)) {
    throw new PemError(
      slot,
      `the ${slot.label} is binary (DER or PKCS#12), not PEM; convert it with \`openssl ${converter} -inform der\` or \`openssl pkcs12\``,
    );
  }

  return parts.map(toBlock).filter(({ label }) => wanted.test(label));
}

function toBlock(part: string): Block {
  const [opening = "", label = ""] = /^([A-Z\d ]+)-*/.exec(part) ?? [];
  const end = part.indexOf(`-----END ${label}-----`);

  return { label, body: end === -1 ? undefined : part.slice(opening.length, end) };
}

function rewrap({ label, body = "" }: Block): string {
  const lines = body.replace(PADDING, "").replace(LINE, "$&\n");

  return `${BEGIN}${label}-----\n${lines}-----END ${label}-----\n`;
}

function toPem(certificates: readonly X509Certificate[]): string {
  return certificates.map((certificate) => certificate.toString()).join("");
}
