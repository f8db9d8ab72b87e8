import { FormatError, type FormatErrorReason } from "../../formats/format-error.js";
import { checkSize, type MigrationFile, readUpload } from "../../formats/read-migrations.js";

/** Those of `readUpload` and `checkSize`. Each has a message in every language. */
const REASONS = [
  "encoding",
  "downName",
  "downSection",
  "script",
  "size",
] as const satisfies FormatErrorReason[];

export interface RefusedFile {
  readonly path: string;
  readonly reason: (typeof REASONS)[number] | "unreadable";
}

/** Reads a file that was chosen or dropped, by the rules that the command line uses too. */
export async function readChangeFile(file: File): Promise<MigrationFile | RefusedFile> {
  try {
    checkSize(file.name, file.size);
    return readUpload(file.name, new Uint8Array(await file.arrayBuffer()));
  } catch (error) {
    const reason = REASONS.find((each) => error instanceof FormatError && error.reason === each);
    return { path: file.name, reason: reason ?? "unreadable" };
  }
}
