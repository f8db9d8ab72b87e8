import { X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { CommandError, messageOf, UsageError } from "./errors.js";
import { absolutePath, readPemFile } from "./paths.js";

export const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 8080;

export interface ServerAddress {
  url: string;
  token: string;
  /** The certificates to trust in place of the system's, in PEM. */
  ca?: string;
}

export async function findServer(env: NodeJS.ProcessEnv): Promise<ServerAddress> {
  const address = await findAddress(env);
  if (!env.ROLLWRIGHT_CA_FILE || !/^https:/i.test(address.url)) return address;

  return {
    ...address,
    ca: checkCa(await readPemFile(env.ROLLWRIGHT_CA_FILE, "ROLLWRIGHT_CA_FILE")),
  };
}

/** The environment decides; a local server's file fills in what it leaves open. */
async function findAddress(env: NodeJS.ProcessEnv): Promise<ServerAddress> {
  const url = env.ROLLWRIGHT_URL ? checkUrl(env.ROLLWRIGHT_URL.trim()) : undefined;
  const token = env.ROLLWRIGHT_TOKEN ? checkToken(env.ROLLWRIGHT_TOKEN.trim()) : undefined;
  if (url && token) return { url, token };

  const dataDir = resolveDataDir(env.ROLLWRIGHT_DATA_DIR);
  const local = await readLocalServer(dataDir);

  if (token) return { url: local?.url ?? `http://${DEFAULT_HOST}:${DEFAULT_PORT}`, token };
  if (local && (!url || new URL(url).href === new URL(local.url).href)) return local;
  if (url) throw new UsageError(`Set ROLLWRIGHT_TOKEN to a token of the server at ${url}.`);

  throw new CommandError(
    `No server is running on ${dataDir}. Start one with \`rollwright serve\`, ` +
      "or set ROLLWRIGHT_URL and ROLLWRIGHT_TOKEN.",
    { code: "unavailable" },
  );
}

function checkUrl(text: string): string {
  if (/^https?:\/\/[^@?#]+$/i.test(text) && URL.canParse(text)) return text.replace(/\/+$/, "");

  throw new UsageError(
    "ROLLWRIGHT_URL must be the Rollwright server's address, such as http://127.0.0.1:8080.",
  );
}

function checkToken(text: string): string {
  if (/^[ -~]+$/.test(text)) return text;

  throw new UsageError("ROLLWRIGHT_TOKEN must be one line of ASCII. Copy the token again.");
}

/** Node passes over what it cannot parse, and would then blame the server's certificate. */
function checkCa(pem: string): string {
  try {
    new X509Certificate(pem);
    return pem;
  } catch (error) {
    throw new UsageError("The file of ROLLWRIGHT_CA_FILE holds no certificate in PEM format.", {
      cause: error,
    });
  }
}

export function resolveDataDir(given: string | undefined): string {
  return absolutePath(given || "~/.rollwright");
}

/** What the server that runs on `dataDir` wrote there, if one does. */
async function readLocalServer(
  dataDir: string,
): Promise<{ url: string; token: string } | undefined> {
  const path = join(dataDir, "server.json");
  let text: string;

  try {
    text = await readFile(path, "utf8");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw new CommandError(
      `${messageOf(error)}. Set ROLLWRIGHT_URL and ROLLWRIGHT_TOKEN instead.`,
      { cause: error },
    );
  }

  try {
    const { url, token } = JSON.parse(text);
    if (URL.canParse(url) && typeof token === "string") return { url, token };
  } catch {
    // The parser's message would quote the token.
  }

  throw new CommandError(`${path} is damaged. Restart the server, which writes it again.`);
}
