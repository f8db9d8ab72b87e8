import { LRUCache } from "lru-cache";
import type { Db } from "../connection/connect.js";
import {
  readSheetFull,
  readSheetStart,
  SHEET_START_BYTES,
  type SheetContent,
} from "./read-sheets.js";

const MIB = 1024 * 1024;
const METADATA_CACHE = { max: 64, maxSize: 64 * MIB };
const FULL_CACHE = { max: 10, maxSize: 128 * MIB };

type Read = (sha256: string) => Promise<SheetContent | undefined>;
type Cache = LRUCache<string, SheetContent>;

interface Lookups {
  hits: number;
  misses: number;
}

/** Reads by hex hash. Callers share the buffers that come back, and must not change them. */
export interface SheetStore {
  /** At most the first 2 MiB, cut on a character boundary. For showing, never for running. */
  readonly getSheetMetadata: Read;
  readonly getSheetFull: Read;
  /** Offers content that has just been stored, so that a large sheet need not be read back. */
  remember(sha256: string, content: Buffer): void;
  /** How each cache has fared so far. */
  readonly lookups: Record<"metadata" | "full", Readonly<Lookups>>;
}

export function createSheetStore(db: Db, options: { cache: boolean }): SheetStore {
  const readStart = sharing((sha256) => readSheetStart(db, sha256));
  const readFull = sharing((sha256) => readSheetFull(db, sha256));
  const metadata = { hits: 0, misses: 0 };
  const full = { hits: 0, misses: 0 };
  const starts = createCache(METADATA_CACHE);
  const wholes = createCache(FULL_CACHE);

  function remember(sha256: string, content: Buffer): void {
    const size = content.length;

    // A view keeps its whole request in memory, which the cache would not count.
    const isBulkOfRequest = size > SHEET_START_BYTES && size * 2 > content.buffer.byteLength;
    if (options.cache && isBulkOfRequest && !wholes.has(sha256)) {
      wholes.set(sha256, { content, size });
    }
  }

  return {
    getSheetMetadata: options.cache ? caching(readStart, starts, metadata) : readStart,
    getSheetFull: options.cache ? caching(readFull, wholes, full) : readFull,
    remember,
    lookups: { metadata, full },
  };
}

function createCache(limits: { max: number; maxSize: number }): Cache {
  return new LRUCache({ ...limits, sizeCalculation: (sheet) => Math.max(sheet.content.length, 1) });
}

/** A sheet never changes, so an entry is never stale. One that is absent may yet be stored. */
function caching(read: Read, cache: Cache, lookups: Lookups): Read {
  return async (sha256) => {
    const cached = cache.get(sha256);
    lookups[cached ? "hits" : "misses"]++;

    const sheet = cached ?? (await read(sha256));
    if (sheet) cache.set(sha256, sheet);
    return sheet;
  };
}

/** Lets concurrent reads of one sheet share a query. */
function sharing(read: Read): Read {
  const underWay = new Map<string, ReturnType<Read>>();

  function start(sha256: string): ReturnType<Read> {
    const reading = read(sha256).finally(() => underWay.delete(sha256));
    underWay.set(sha256, reading);
    return reading;
  }

  return async (sha256) => {
    const earlier = underWay.get(sha256);
    if (!earlier) return start(sha256);

    // A query that began before this call can miss a sheet that this caller has just stored.
    return (await earlier) ?? underWay.get(sha256) ?? start(sha256);
  };
}

/** The whole content of a sheet that a plan uses, and that therefore exists. */
export async function loadSheet(sheets: SheetStore, sha256: string): Promise<Buffer> {
  const sheet = await sheets.getSheetFull(sha256);
  if (!sheet) throw new Error(`sheet ${sha256} is used by a plan but does not exist`);

  return sheet.content;
}
