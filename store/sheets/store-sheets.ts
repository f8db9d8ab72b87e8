import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setImmediate } from "node:timers/promises";
import type { TransactionSql } from "postgres";
import { type Db, limitCopyTime } from "../connection/connect.js";

/** "shet" in ASCII: the first key of the advisory locks that writers of blobs take. */
const BLOB_LOCK_SPACE = 0x73686574;
/** Hashes share this many locks, so that a large batch cannot fill PostgreSQL's lock table. */
const BLOB_LOCK_COUNT = 32;
const SLICE_BYTES = 256 * 1024;

const COPY_HEADER = Buffer.concat([Buffer.from("PGCOPY\n\xff\r\n\0", "latin1"), Buffer.alloc(8)]);
const COPY_TRAILER = Buffer.from([0xff, 0xff]);

/** Content that is known to be UTF-8 without NUL, with its hash and checksum in hex. */
export interface NewSheet {
  readonly sha256: string;
  readonly checksum: string;
  readonly content: Buffer;
}

/** Stores all of the sheets or none. Content that the database has is not sent to it again. */
export async function storeSheets(
  db: Db,
  projectId: string,
  sheets: readonly NewSheet[],
): Promise<void> {
  const distinct = [...new Map(sheets.map((sheet) => [sheet.sha256, sheet])).values()];

  async function store(sql: TransactionSql): Promise<void> {
    await sql.unsafe(limitCopyTime(db));
    await storeBlobs(sql, distinct);

    // Every writer inserts in the same order, so none can wait for another in a circle.
    await sql`
      insert into project_sheet (sha256, project_id, checksum)
      select decode(sha256, 'hex'), ${projectId}, decode(checksum, 'hex')
      from unnest(
        ${distinct.map((sheet) => sheet.sha256)}::text[],
        ${distinct.map((sheet) => sheet.checksum)}::text[]
      ) as sheet (sha256, checksum)
      order by 1
      on conflict do nothing`;
  }

  await db.takeTurnToCopy(() => db.$client.begin("isolation level read committed", store));
}

/** COPY streams content as it is, but has no ON CONFLICT, so racing writers take turns. */
async function storeBlobs(sql: TransactionSql, sheets: readonly NewSheet[]): Promise<void> {
  const absent = await withoutStored(sql, sheets);
  if (absent.length === 0) return;

  const keys = absent.map(
    ({ sha256 }) => Number.parseInt(sha256.slice(0, 2), 16) % BLOB_LOCK_COUNT,
  );
  const ordered = [...new Set(keys)].sort((left, right) => left - right);
  await sql`select pg_advisory_xact_lock(${BLOB_LOCK_SPACE}::int, key) from unnest(${ordered}::int[]) key`;

  const stillAbsent = await withoutStored(sql, absent);
  if (stillAbsent.length === 0) return;

  const copy = await sql`copy sheet_blob (sha256, content) from stdin (format binary)`.writable();
  await pipeline(Readable.from(copyData(stillAbsent)), copy);
}

async function withoutStored(
  sql: TransactionSql,
  sheets: readonly NewSheet[],
): Promise<NewSheet[]> {
  const rows = await sql<{ hex: string }[]>`
    select hex from unnest(${sheets.map((sheet) => sheet.sha256)}::text[]) hex
    join sheet_blob on sha256 = decode(hex, 'hex')`;

  const stored = new Set(rows.map((row) => row.hex));
  return sheets.filter((sheet) => !stored.has(sheet.sha256));
}

async function* copyData(sheets: readonly NewSheet[]): AsyncGenerator<Buffer> {
  yield COPY_HEADER;

  for (const { sha256, content } of sheets) {
    const columnCount = Buffer.from([0, 2]);
    const hash = Buffer.from(sha256, "hex");
    yield Buffer.concat([columnCount, lengthOf(hash), hash, lengthOf(content)]);

    for (let offset = 0; offset < content.length; offset += SLICE_BYTES) {
      // While the database keeps up, no write waits, and nothing else would get a turn.
      if (offset > 0) await setImmediate();
      yield content.subarray(offset, offset + SLICE_BYTES);
    }
  }

  yield COPY_TRAILER;
}

function lengthOf(value: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeInt32BE(value.length);
  return length;
}
