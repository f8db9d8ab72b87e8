import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { absolutePath } from "./arguments/path.js";
import { CommandError, messageOf } from "./errors.js";

export const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 8080;

export function resolveDataDir(given: string | undefined): string {
  return absolutePath(given || "~/.rollwright");
}

/** What the server that runs on `dataDir` wrote there, if one does. */
export async function readLocalServer(
  dataDir: string,
): Promise<{ url: string; token: string } | undefined> {
  const path = join(dataDir, "server.json");
  let text: string;

  try {
    text = await readFile(path, "utf8");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw new CommandError(`${messageOf(error)}. Set ROLLWRIGHT_URL and ROLLWRIGHT_TOKEN instead.`);
  }

  try {
    const { url, token } = JSON.parse(text);
    if (URL.canParse(url) && typeof token === "string") return { url, token };
  } catch {
    // The parser's message would quote the token.
  }

  throw new CommandError(`${path} is damaged. Restart the server, which writes it again.`);
}
