import { constants, type Stats } from "node:fs";
import { type FileHandle, lstat, open, readlink, realpath } from "node:fs/promises";
import { join, sep } from "node:path";
import { rootCertificates } from "node:tls";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { TargetError } from "../../../runner/target.js";

export const MAX_FILE_MIB = 10;
const MAX_FILE_BYTES = MAX_FILE_MIB * 1024 * 1024;

/** Without O_NONBLOCK, opening a FIFO waits for a writer. */
const FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;

/**
 * The text of a small regular file, inside one of `directories` if any are given. Every failure
 * gives undefined, so that no caller can pass on what exists on this machine.
 */
export function readTlsFile(
  path: string,
  directories: readonly string[] = [],
): Promise<string | undefined> {
  return read(path, directories).catch(() => undefined);
}

async function read(path: string, directories: readonly string[]): Promise<string | undefined> {
  const confined = directories.length > 0;
  const resolved = confined ? await realpath(path) : path;
  if (confined && !(await isInside(resolved, directories))) return undefined;

  const file = await open(resolved, confined ? FLAGS | constants.O_NOFOLLOW : FLAGS);

  try {
    const stats = await file.stat();
    if (!stats.isFile() || stats.size > MAX_FILE_BYTES) return undefined;

    // A folder on the way may have become a link since the check above.
    if (confined && !(await isInside(await locate(file, stats, resolved), directories))) {
      return undefined;
    }

    const { buffer, bytesRead } = await file.read(Buffer.alloc(stats.size), 0, stats.size, 0);
    return buffer.toString("latin1", 0, bytesRead);
  } finally {
    await file.close();
  }
}

/** Where the open file really is. Only Linux can say; elsewhere the path must still lead to it. */
async function locate(file: FileHandle, opened: Stats, path: string): Promise<string> {
  if (process.platform === "linux") return readlink(`/proc/self/fd/${file.fd}`);

  const resolved = await realpath(path);
  const { dev, ino } = await lstat(resolved);
  return dev === opened.dev && ino === opened.ino ? resolved : "";
}

async function isInside(path: string, directories: readonly string[]): Promise<boolean> {
  for (const directory of directories) {
    const folder = await realpath(directory).catch(() => undefined);
    if (folder && path.startsWith(join(folder, sep))) return true;
  }
  return false;
}

/** Debian and Alpine, Red Hat (new and old), SUSE, then macOS and the BSDs. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** The roots that this machine trusts, in PEM. Node.js by itself knows only its own list. */
export async function readSystemTrust(): Promise<string> {
  const { SSL_CERT_FILE: chosen, NODE_EXTRA_CA_CERTS: extra } = process.env;
  const roots = await (chosen ? readChosenBundle(chosen) : readSystemBundle());

  // As in Node.js, an extra file that cannot be read adds nothing.
  const added = extra ? await readTlsFile(extra) : undefined;
  return added ? `${roots}\n${added}` : roots;
}

/** Falling back would trust roots that the operator meant to leave out. */
async function readChosenBundle(path: string): Promise<string> {
  const bundle = await readTlsFile(path);
  if (bundle) return bundle;

  throw new TargetError("failed to read the trust store that the server's SSL_CERT_FILE names", {
    reason: Reason.TLS_FILE,
  });
}

async function readSystemBundle(): Promise<string> {
  for (const path of SYSTEM_BUNDLES) {
    const bundle = await readTlsFile(path);
    if (bundle) return bundle;
  }
  return rootCertificates.join("\n");
}
