import { folderWith } from "../support/cli.js";
import { query } from "../support/postgres.js";

export const SEEN = "CREATE TABLE seen (position serial, word text);";

export const insert = (word: string) => `INSERT INTO seen (word) VALUES ('${word}');`;

/** A folder in which each file notes the word that it is given. */
export function noting(files: Record<string, string>, header = ""): string {
  const entries = Object.entries(files).map(([path, word]) => [path, header + insert(word)]);
  return folderWith(Object.fromEntries(entries));
}

/** What has run on a database, in order. */
export async function wordsIn(database: string): Promise<string> {
  const rows = await query(database, "SELECT word FROM seen ORDER BY position");
  return rows.map((row) => row.word).join(" ");
}

export async function hasHistory(database: string): Promise<boolean> {
  const [{ found }] = await query(database, "SELECT to_regnamespace('_rollwright') AS found");
  return found !== null;
}
