import { byteAt, DOLLAR, isDigit, isLetter, SLASH, STAR } from "../../split/bytes.js";

/**
 * A search for the end of a token. Each function below moves `position` to just past the end and
 * returns true, or stops near `limit` and returns false, ready to be called again.
 */
export interface Search {
  readonly content: Buffer;
  position: number;
  limit: number;
  /** Where the token opened. */
  start: number;
  commentDepth: number;
  /** The length of a dollar quote's delimiter, both dollar signs included. */
  delimiterLength: number;
}

export function closeBlockComment(search: Search): boolean {
  const { content, limit } = search;
  let position = search.position;

  while (position < limit && search.commentDepth > 0) {
    const byte = content[position++];
    if (byte === STAR && byteAt(content, position) === SLASH) {
      search.commentDepth--;
      position++;
    } else if (byte === SLASH && byteAt(content, position) === STAR) {
      search.commentDepth++;
      position++;
    }
  }

  search.position = position;
  return search.commentDepth === 0;
}

/** Linear for any tag: a tag holds no dollar sign, so a comparison ends at the next candidate. */
export function closeDollarQuote(search: Search): boolean {
  const { content, limit, start, delimiterLength } = search;
  let position = search.position;

  for (; position < limit; position++) {
    if (content[position] !== DOLLAR) continue;

    let matched = 1;
    while (
      matched < delimiterLength &&
      byteAt(content, position + matched) === content[start + matched]
    ) {
      matched++;
    }

    if (matched === delimiterLength) {
      search.position = position + matched;
      return true;
    }
  }

  search.position = position;
  return false;
}

/** The length of the `$tag$` at `start`, or 0 where the dollar sign opens no quote, as in `$1`. */
export function measureDollarDelimiter(content: Buffer, start: number): number {
  let position = start + 1;
  if (isDigit(byteAt(content, position))) return 0;

  while (isLetter(byteAt(content, position)) || isDigit(byteAt(content, position))) position++;
  return byteAt(content, position) === DOLLAR ? position + 1 - start : 0;
}
