import { CARRIAGE_RETURN, LINE_FEED } from "./bytes.js";

/** Turns offsets into lines, in one pass. LF, CRLF and a lone CR each end a line. */
export class LineCounter {
  private line = 1;
  private nextFeed: number;
  private nextReturn: number;

  constructor(private readonly content: Buffer) {
    this.nextFeed = this.find(LINE_FEED, 0);
    this.nextReturn = this.find(CARRIAGE_RETURN, 0);
  }

  /** Offsets must not decrease from one call to the next. */
  lineAt(offset: number): number {
    while (this.nextFeed < offset) {
      this.line++;
      this.nextFeed = this.find(LINE_FEED, this.nextFeed + 1);
    }

    while (this.nextReturn < offset) {
      if (this.content[this.nextReturn + 1] !== LINE_FEED) this.line++;
      this.nextReturn = this.find(CARRIAGE_RETURN, this.nextReturn + 1);
    }
    return this.line;
  }

  private find(byte: number, from: number): number {
    if (this.content[from] === byte) return from;

    const found = this.content.indexOf(byte, from);
    return found === -1 ? this.content.length : found;
  }
}
