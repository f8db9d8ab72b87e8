import type { Language } from "./languages.js";
import { headingPattern, markerOf } from "./section-markers.js";

const DOWN_HEADING = headingPattern("down|downgrade|rollback|undo|revert");

/** The group is what follows the sign of a comment. In SQL it may follow a statement too. */
const SQL_COMMENT = /(?:^[\ufeff \t]*(?:#[ \t]*--|--|#)|--(?=[ \t]*(?:\+|migrate:)))(.{0,200})$/gim;
const OTHER_COMMENT = /^[\ufeff \t]*(?:#|\/\/|--)(.{0,200})$/gm;

/**
 * The line of a comment that may begin a down section, for text that is sent whole or not at all.
 * Looser than the tools that write them, since a down part that is missed would run.
 */
export function findDownSection(text: string, { isSql }: Language): number | undefined {
  for (const { 1: words, index } of text.matchAll(isSql ? SQL_COMMENT : OTHER_COMMENT)) {
    const comment = `--${words}`;
    const marker = markerOf(comment);

    if (marker === "down" || marker === "divider" || comment.search(DOWN_HEADING) >= 0) {
      return text.slice(0, index).split(/\r\n|\r|\n/).length;
    }
  }

  return undefined;
}
