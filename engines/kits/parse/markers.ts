import { HASH } from "./bytes.js";

/** The comments by which migration tools ask for a file to run outside a transaction. */
const MARKERS = [
  /^rollwright:\s*no-transaction(?![\w-])/i,
  /^\+goose\s+no\s+transaction\b/i,
  // dbmate
  /^migrate:up\s(?:.*\s)?transaction:false\b/i,
  // sql-migrate
  /^\+migrate\s+up\s(?:.*\s)?notransaction\b/i,
  /^atlas:txmode\s+none\b/i,
  /^morph:nontransactional$/i,
  /^-- tern: disable-tx ----$/i,
  // SQLx, and with "!" Graphile Migrate. Alone on the line, so that prose is not taken for it.
  /^!?\s*no-transaction$/i,
  // yoyo
  /^transactional:\s*false$/i,
  // Migratus
  /^:disable-transaction$/i,
];

const MIN_MARKER_BYTES = "#no-transaction".length;
const MAX_MARKER_BYTES = 200;

/** Whether the comment in this range, of any style, opens with a no-transaction marker. */
export function isNoTransactionMarker(content: Buffer, start: number, end: number): boolean {
  if (end - start < MIN_MARKER_BYTES) return false;

  const opener = content[start] === HASH ? 1 : 2;
  const text = content
    .toString("latin1", start + opener, Math.min(end, start + MAX_MARKER_BYTES))
    .trim();
  return MARKERS.some((marker) => marker.test(text));
}
