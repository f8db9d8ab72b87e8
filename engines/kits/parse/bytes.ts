export const TAB = 0x09;
export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;
export const SPACE = 0x20;
export const DOUBLE_QUOTE = 0x22;
export const HASH = 0x23;
export const DOLLAR = 0x24;
export const QUOTE = 0x27;
export const OPEN_PARENTHESIS = 0x28;
export const CLOSE_PARENTHESIS = 0x29;
export const STAR = 0x2a;
export const PLUS = 0x2b;
export const DASH = 0x2d;
export const DOT = 0x2e;
export const SLASH = 0x2f;
export const SEMICOLON = 0x3b;
export const AT = 0x40;
export const BACKSLASH = 0x5c;
export const BACKTICK = 0x60;
export const OPEN_BRACE = 0x7b;

const UNDERSCORE = 0x5f;

/** The byte at `offset`, or -1 past the end. */
export function byteAt(content: Buffer, offset: number): number {
  return offset < content.length ? (content[offset] as number) : -1;
}

export function isBlank(byte: number): boolean {
  return byte === SPACE || (byte >= TAB && byte <= CARRIAGE_RETURN);
}

export function isLineBreak(byte: number): boolean {
  return byte === LINE_FEED || byte === CARRIAGE_RETURN;
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/** To PostgreSQL and MySQL, every byte outside ASCII is a letter. */
export function isLetter(byte: number): boolean {
  return (
    (byte >= 0x61 && byte <= 0x7a) ||
    (byte >= 0x41 && byte <= 0x5a) ||
    byte === UNDERSCORE ||
    byte >= 0x80
  );
}

export function continuesWord(byte: number): boolean {
  return isLetter(byte) || isDigit(byte) || byte === DOLLAR;
}

/** Whether the range spells `lowerCase` in any letter case. Nothing is decoded or allocated. */
export function spells(content: Buffer, start: number, end: number, lowerCase: string): boolean {
  if (end - start !== lowerCase.length) return false;

  for (let index = 0; index < lowerCase.length; index++) {
    const byte = byteAt(content, start + index);
    const folded = byte >= 0x41 && byte <= 0x5a ? byte + 0x20 : byte;
    if (folded !== lowerCase.charCodeAt(index)) return false;
  }
  return true;
}
