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

export function createSheetStore(db: Db): SheetStore {
  const lookups = { metadata: { hits: 0, misses: 0 }, full: { hits: 0, misses: 0 } };
  const starts = createCache(METADATA_CACHE, (sha256) => readSheetStart(db, sha256));
  const wholes = createCache(FULL_CACHE, (sha256) => readSheetFull(db, sha256));

  function remember(sha256: string, content: Buffer): void {
    const size = content.length;

    // A view keeps its whole request in memory, which the cache would not count.
    const isBulkOfRequest = size > SHEET_START_BYTES && size * 2 > content.buffer.byteLength;
    if (isBulkOfRequest && !wholes.has(sha256)) wholes.set(sha256, { content, size });
  }

  return {
    getSheetMetadata: (sha256) => fetchSheet(starts, lookups.metadata, sha256),
    getSheetFull: (sha256) => fetchSheet(wholes, lookups.full, sha256),
    remember,
    lookups,
  };
}

/** A sheet never changes, so an entry is never stale. Absence is not cached: it may yet be stored. */
function createCache(limits: { max: number; maxSize: number }, fetchMethod: Read): Cache {
  return new LRUCache({
    ...limits,
    sizeCalculation: (sheet) => Math.max(sheet.content.length, 1),
    fetchMethod,
    // Those who wait for a read still get it if its entry is evicted meanwhile.
    ignoreFetchAbort: true,
  });
}

/** Concurrent reads of one sheet share a query. */
async function fetchSheet(cache: Cache, lookups: Lookups, sha256: string): ReturnType<Read> {
  const status: LRUCache.Status<string, SheetContent> = {};
  const sheet = await cache.fetch(sha256, { status });
  lookups[status.fetch === "hit" ? "hits" : "misses"]++;

  // A query that began before this call can miss a sheet that this caller has just stored.
  return sheet ?? (status.fetch === "inflight" ? cache.fetch(sha256) : undefined);
}

/** The whole content of a sheet that a plan uses, and that therefore exists. */
export async function loadSheet(sheets: SheetStore, sha256: string): Promise<Buffer> {
  const sheet = await sheets.getSheetFull(sha256);
  if (!sheet) throw new Error(`sheet ${sha256} is used by a plan but does not exist`);

  return sheet.content;
}
