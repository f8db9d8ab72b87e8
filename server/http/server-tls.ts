import { readFileSync, unwatchFile, watchFile } from "node:fs";
import { createSecureContext, type SecureContextOptions, Server } from "node:tls";
import type { Logger } from "pino";
import { errorCode } from "../../store/errors.js";
import { StartError } from "../settings.js";

/** Polling follows the symbolic links that mounted secrets are swapped through; watching does not. */
const POLL_MS = 1000;

export interface TlsFiles {
  readonly cert: string;
  readonly key: string;
}

/** The TLS half of the API port. It picks up replaced files until it is closed. */
export function createTlsServer(
  files: TlsFiles,
  logger: Logger,
): { server: Server; close(): void } {
  const server = new Server({ ...readPair(files), ALPNProtocols: ["h2", "http/1.1"] });

  function reload(): void {
    try {
      server.setSecureContext(readPair(files));
      logger.info("serving the replaced TLS certificate");
    } catch (error) {
      // Also what happens between the writes of a new certificate and of its key.
      logger.warn(`keeping the TLS certificate in use. ${(error as Error).message}`);
    }
  }

  const paths = [files.cert, files.key];
  for (const path of paths) watchFile(path, { interval: POLL_MS, persistent: false }, reload);

  function close(): void {
    for (const path of paths) unwatchFile(path, reload);
  }

  return { server, close };
}

function readPair(files: TlsFiles): SecureContextOptions {
  const pair = { cert: read("--tls-cert", files.cert), key: read("--tls-key", files.key) };

  try {
    createSecureContext(pair);
    return pair;
  } catch (error) {
    throw new StartError(
      "--tls-cert and --tls-key must be a PEM certificate and its own key, not encrypted " +
        `(${errorCode(error)}).`,
      { cause: error },
    );
  }
}

function read(flag: string, path: string): Buffer {
  try {
    const content = readFileSync(path);
    if (content.length > 0) return content;
  } catch (error) {
    throw new StartError(`Cannot read the file of ${flag} (${errorCode(error)}).`, {
      cause: error,
    });
  }
  throw new StartError(`The file of ${flag} is empty.`);
}
