import { finished } from "node:stream/promises";
import { and, type Column, inArray, lte, type SQL, sql } from "drizzle-orm";
import { type Db, limitCopyTime } from "../connection/connect.js";
import { projectSheet, sheetBlob } from "../schema/content.js";

export const SHEET_START_BYTES = 2 * 1024 * 1024;

const SMALL_BYTES = 32 * 1024;
const SHEETS_PER_QUERY = 100;

/** In binary COPY, a 19-byte header and a 2-byte column count precede a value's 4-byte length. */
const COPY_LENGTH_OFFSET = 21;
const COPY_VALUE_OFFSET = 25;

export interface SheetContent {
  readonly content: Buffer;
  /** The size of the whole sheet, in bytes. */
  readonly size: number;
}

export async function readSheetStart(db: Db, sha256: string): Promise<SheetContent | undefined> {
  // Neither substr nor octet_length unpacks the whole of a large value. substr counts characters,
  // so its result is cut again, before the last byte in reach that does not continue a character.
  const [row] = await db.$client<SheetContent[]>`
    with sheet as materialized (
      select octet_length(content) as size,
        convert_to(substr(content, 1, ${SHEET_START_BYTES + 1}::int), 'UTF8') as bytes
      from sheet_blob where sha256 = decode(${sha256}, 'hex')
    )
    select size, case when size <= ${SHEET_START_BYTES}::int then bytes else substr(bytes, 1, (
      select max(cut)
      from generate_series(${SHEET_START_BYTES - 3}::int, ${SHEET_START_BYTES}::int) cut
      where get_byte(bytes, cut) >> 6 <> 2
    )) end as content
    from sheet`;

  return row && { content: row.content, size: row.size };
}

/** Binary COPY hands over the bytes as they arrive, with no string, hex or second copy. */
export async function readSheetFull(db: Db, sha256: string): Promise<SheetContent | undefined> {
  // COPY takes no parameters. Re-encoding leaves nothing but hex digits to put into its text.
  const hex = Buffer.from(sha256, "hex").toString("hex");
  const row = `select content from sheet_blob where sha256 = decode('${hex}', 'hex')`;
  const chunks: Buffer[] = [];

  await db.takeTurnToCopy(async () => {
    const copy = `${limitCopyTime(db)}; copy (${row}) to stdout (format binary)`;
    const stream = await db.$client.unsafe(copy).readable();
    await finished(stream.on("data", (chunk: Buffer) => chunks.push(chunk)));
  });

  const [first] = chunks;
  if (!first || first.length < COPY_VALUE_OFFSET) return undefined;

  const size = first.readInt32BE(COPY_LENGTH_OFFSET);
  const end = COPY_VALUE_OFFSET + size;
  const output = first.length >= end ? first : Buffer.concat(chunks);
  if (output.length < end) throw new Error(`sheet ${hex} arrived incomplete`);

  return { content: output.subarray(COPY_VALUE_OFFSET, end), size };
}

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
    const isSmall = lte(sql`octet_length(${sheetBlob.content})`, SMALL_BYTES);
    const rows = await db
      .select()
      .from(sheetBlob)
      .where(and(isOneOf(sheetBlob.sha256, wanted), isSmall));

    return new Map(rows.map((row) => [row.sha256.toString("hex"), Buffer.from(row.content)]));
  }

  return async (index) => {
    const first = index - (index % SHEETS_PER_QUERY);
    const batch = batches.get(first) ?? read(first);
    batches.set(first, batch);
    batches.delete(first - 2 * SHEETS_PER_QUERY);

    return (await batch).get(sha256s[index] ?? "");
  };
}

/** The checksum of each of these sheets that one of `projects` stored, by its hash, both in hex. */
export async function findReadableSheets(
  db: Db,
  sha256s: readonly string[],
  projects: readonly string[] | undefined,
): Promise<Map<string, string>> {
  const { sha256, checksum, projectId } = projectSheet;
  const rows = await db
    .selectDistinct({ sha256, checksum })
    .from(projectSheet)
    .where(and(isOneOf(sha256, sha256s), projects && inArray(projectId, projects)));

  return new Map(rows.map((row) => [row.sha256.toString("hex"), row.checksum.toString("hex")]));
}

/** One parameter, however many hashes there are. */
function isOneOf(column: Column, hexes: readonly string[]): SQL {
  return sql`${column} = any(array(
    select decode(hex, 'hex') from unnest(${sql.param(hexes)}::text[]) as hex))`;
}
