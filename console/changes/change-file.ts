import { hasDownWord, isDownFile } from "../../client/migration-files/down-files.js";
import { findDownSection } from "../../client/migration-files/down-sections.js";
import {
  isJavaScript,
  languageOfFile,
  SQL,
  stemOf,
} from "../../client/migration-files/languages.js";
import { flywayVersion, numberedVersion } from "../../client/migration-files/versions.js";

const MAX_BYTES = 128 * 1024 * 1024;

export interface ChangeFile {
  readonly path: string;
  /** Empty for a one-off change. */
  readonly version: string;
  /** UTF-8. */
  readonly content: Uint8Array;
}

export interface Refusal {
  readonly path: string;
  readonly reason: "encoding" | "downName" | "downSection" | "script" | "size" | "unreadable";
}

/** A UTF-8 file keeps its exact bytes. One marked as UTF-16 is converted, and any other refused. */
export async function readChangeFile(file: File): Promise<ChangeFile | Refusal> {
  const path = file.name;
  const language = languageOfFile(path) ?? SQL;
  const stem = stemOf(path, language) ?? path;

  // Without its folder, no twin or convention can clear a doubtful name.
  if (isDownFile(stem) || hasDownWord(stem)) return { path, reason: "downName" };
  if (isJavaScript(path)) return { path, reason: "script" };
  if (file.size > MAX_BYTES) return { path, reason: "size" };

  const buffer = await file.arrayBuffer().catch(() => undefined);
  if (!buffer) return { path, reason: "unreadable" };

  const bytes = new Uint8Array(buffer);
  const encoding = encodingOf(bytes);
  const text = decode(bytes, encoding);
  if (text === undefined || text.includes("\0")) return { path, reason: "encoding" };
  if (findDownSection(text, language)) return { path, reason: "downSection" };

  const content = encoding === "utf-8" ? bytes : new TextEncoder().encode(text);
  return { path, version: flywayVersion(stem) ?? numberedVersion(stem) ?? "", content };
}

function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}

function decode(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
