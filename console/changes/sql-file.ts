const MAX_BYTES = 128 * 1024 * 1024;

const DOWN = "down|downgrade|undo|rollback|revert";
const DOWN_NAME = new RegExp(`(^|[-_. /])(${DOWN})($|[-_. /])|^U\\d+([._]\\d+)*(__|$)`, "i");

/** Looser than the tools that write them, since a down part that is missed would run. */
const DOWN_MARKER =
  /--[ \t]*(\+(goose|mi[gc]rate)\s+down|migrate:\s*down|!downs|create above \/ drop below|\/\/\s*@undo)\b/i;
const NOUN = "(migration|migrate|script|section)";
const DOWN_HEADING = new RegExp(`^\\W*(${NOUN} )?(${DOWN})( ${NOUN})?\\W*$`, "i");
const COMMENT_LINE = /^[\ufeff \t]*(?:--|#).{0,200}$/gm;

/** The same versions as `rollwright apply` reads from these names, so both know one history. */
const FLYWAY_STEM = /^V(\d+(?:[._]\d+)*)(?:__|$)/;
const DATED =
  /^(?:19|20)\d\d(?:[-_]\d\d[-_]\d\d(?:[-_.]\d+)*|[01]\d[0-3]\d(?:[-_]\d{2,})+)(?=$|[-_. ])/;
const NUMBERED = /^\d+(?:\.\d+)*(?=$|[-_. ])/;

export interface SqlFile {
  readonly path: string;
  /** Empty for a one-off change. */
  readonly version: string;
  /** UTF-8. */
  readonly content: Uint8Array;
}

export interface Refusal {
  readonly path: string;
  readonly reason: "encoding" | "downName" | "downSection" | "size" | "unreadable";
}

/** A UTF-8 file keeps its exact bytes. One marked as UTF-16 is converted, and any other refused. */
export async function readSqlFile(file: File): Promise<SqlFile | Refusal> {
  const path = file.name;
  const stem = path.replace(/\.sql$/i, "");
  if (DOWN_NAME.test(stem)) return { path, reason: "downName" };
  if (file.size > MAX_BYTES) return { path, reason: "size" };

  const buffer = await file.arrayBuffer().catch(() => undefined);
  if (!buffer) return { path, reason: "unreadable" };

  const bytes = new Uint8Array(buffer);
  const encoding = encodingOf(bytes);
  const text = decode(bytes, encoding);
  if (text === undefined || text.includes("\0")) return { path, reason: "encoding" };
  if (hasDownSection(text)) return { path, reason: "downSection" };

  const content = encoding === "utf-8" ? bytes : new TextEncoder().encode(text);
  return { path, version: suggestVersion(stem), content };
}

export function hasDownSection(text: string): boolean {
  if (DOWN_MARKER.test(text)) return true;

  return (text.match(COMMENT_LINE) ?? []).some((comment) => DOWN_HEADING.test(comment));
}

function suggestVersion(stem: string): string {
  const flyway = FLYWAY_STEM.exec(stem)?.[1]?.replaceAll("_", ".");
  return flyway ?? (DATED.exec(stem) ?? NUMBERED.exec(stem))?.[0] ?? "";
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
