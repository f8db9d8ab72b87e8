import { LRUCache } from "lru-cache";
import type { Db } from "../db.js";
import { readSheetFull, readSheetStart, type SheetContent } from "./read-sheet.js";

const MIB = 1024 * 1024;
const METADATA_CACHE = { max: 64, maxSize: 64 * MIB };
const FULL_CACHE = { max: 10, maxSize: 128 * MIB };

type Read = (sha256: string) => Promise<SheetContent | undefined>;

/** Reads by hex hash. Callers share the buffers that come back, and must not change them. */
export interface SheetStore {
  /** At most the first 2 MiB, cut on a character boundary. For showing, never for running. */
  readonly getSheetMetadata: Read;
  readonly getSheetFull: Read;
}

export function createSheetStore(db: Db, options: { cache: boolean }): SheetStore {
  const readStart = sharing((sha256) => readSheetStart(db, sha256));
  const readFull = sharing((sha256) => readSheetFull(db, sha256));

  return {
    getSheetMetadata: options.cache ? caching(readStart, METADATA_CACHE) : readStart,
    getSheetFull: options.cache ? caching(readFull, FULL_CACHE) : readFull,
  };
}

/** A sheet never changes, so an entry is never stale. One that is absent may yet be stored. */
function caching(read: Read, limits: { max: number; maxSize: number }): Read {
  const cache = new LRUCache<string, SheetContent>({
    ...limits,
    sizeCalculation: (sheet) => Math.max(sheet.content.length, 1),
  });

  return async (sha256) => {
    const sheet = cache.get(sha256) ?? (await read(sha256));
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
