import { createInterface } from "node:readline";
import { parseDatabaseUrl } from "../../engines/registry.js";
import { type DatabaseUrl, UrlError } from "../../runner/url-scheme.js";
import type { Context } from "../command.js";
import { messageOf, UsageError } from "../errors.js";
import type { Output } from "../terminal/output.js";

export interface UrlOptions {
  url: string;
  readOnlyUrl?: string;
  tlsServerName?: string;
}

/** The admin's URL, then the read-only one if there is one, each with its password filled in. */
export async function readUrls(
  { output, env }: Context,
  { url, readOnlyUrl, tlsServerName }: UrlOptions,
): Promise<[DatabaseUrl, ...DatabaseUrl[]]> {
  const typed = await readLines(output, [url, readOnlyUrl].filter((text) => text === "-").length);

  function read(text: string, password = "", serverName?: string): DatabaseUrl {
    const parsed = readUrl(text === "-" ? (typed.shift() ?? "") : text, serverName);
    parsed.dataSource.password ||= password;

    if (parsed.ignored.length > 0) {
      output.note(`Warning: the URL's ${parsed.ignored.join(", ")} will not be used.`);
    }
    return parsed;
  }

  const admin = read(url, env.ROLLWRIGHT_INSTANCE_PASSWORD, tlsServerName);
  if (!readOnlyUrl) return [admin];

  try {
    const readOnly = read(readOnlyUrl, env.ROLLWRIGHT_INSTANCE_READ_ONLY_PASSWORD);
    // Two schemes with the same `engineOf` can name one server, whose version then tells the engine.
    const isSameFamily = admin.engineOf !== undefined && readOnly.engineOf === admin.engineOf;
    if (readOnly.engine !== admin.engine && !isSameFamily) {
      throw new UsageError("It is for another engine than --url.");
    }

    return [admin, readOnly];
  } catch (error) {
    throw new UsageError(`--read-only-url: ${messageOf(error)}`, { cause: error });
  }
}

function readUrl(text: string, tlsServerName?: string): DatabaseUrl {
  try {
    return parseDatabaseUrl(text, tlsServerName);
  } catch (error) {
    throw error instanceof UrlError ? new UsageError(error.message, { cause: error }) : error;
  }
}

async function readLines(output: Output, wanted: number): Promise<string[]> {
  if (wanted === 0) return [];

  // In terminal mode and with nowhere to echo, readline hides what is typed.
  const terminal = process.stdin.isTTY;
  const input = createInterface({ input: process.stdin, terminal });
  const lines: string[] = [];
  if (terminal) output.note("Paste each URL and press Enter. Your input is hidden:");

  try {
    for await (const line of input) {
      if (line.trim() !== "") lines.push(line);
      if (lines.length === wanted) return lines;
    }
  } finally {
    input.close();
  }

  throw new UsageError("Standard input had no URL. A URL given as - is read from there.");
}
