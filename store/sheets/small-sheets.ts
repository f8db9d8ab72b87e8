import type { Db } from "../db.js";

const SMALL_BYTES = 32 * 1024;
const SHEETS_PER_QUERY = 100;

/**
 * Reads whole sheets a hundred to a query, for a caller that goes through `sha256s` in order. It
 * gives undefined for a large one, which is better read by itself.
 */
export function createSmallSheetReader(
  db: Db,
  sha256s: readonly string[],
): (index: number) => Promise<Buffer | undefined> {
  const batches = new Map<number, Promise<Map<string, Buffer>>>();

  async function read(first: number): Promise<Map<string, Buffer>> {
    const wanted = sha256s.slice(first, first + SHEETS_PER_QUERY);
    const rows = await db.$client<{ sha256: string; content: Buffer }[]>`
      select encode(sha256, 'hex') as sha256, convert_to(content, 'UTF8') as content
      from sheet_blob
      where sha256 = any(array(select decode(hex, 'hex') from unnest(${wanted}::text[]) as hex))
        and octet_length(content) <= ${SMALL_BYTES}::int`;

    return new Map(rows.map((row) => [row.sha256, row.content]));
  }

  return async (index) => {
    const first = index - (index % SHEETS_PER_QUERY);
    const batch = batches.get(first) ?? read(first);
    batches.set(first, batch);
    batches.delete(first - 2 * SHEETS_PER_QUERY);

    return (await batch).get(sha256s[index] ?? "");
  };
}
