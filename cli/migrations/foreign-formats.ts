import { CommandError } from "../errors.js";

const FOREIGN_NAME = /\.(up|down|undo|rollback)\.(.*\.)?sql$|^([VU]\d[\d._]*|R)__/i;
const SECTION_MARKER = /^\uFEFF?[ \t]*--[ \t]*(\+goose\s+|migrate:|\+migrate\s+)(up|down)\b/im;

/**
 * Refuses a file written for another tool that would pass for one of ours. Read as plain SQL, its
 * "down" part would run too, or its version would be lost.
 */
export function refuseForeignFormat(path: string, content: Buffer): void {
  if (FOREIGN_NAME.test(path)) {
    throw new CommandError(
      `${path} is named for another migration tool, whose layout this version cannot read. ` +
        "Name the files that should run like 0001_name.sql.",
    );
  }

  const marker = SECTION_MARKER.exec(content.toString());
  if (marker) {
    throw new CommandError(
      `${path} is divided into sections (${marker[0].trim()}), which this version cannot read. ` +
        'Keep only the "up" part, without its marker.',
    );
  }
}
