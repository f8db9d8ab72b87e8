import type { DescMethod } from "@bufbuild/protobuf";
import { MAX_ORDINARY_BYTES, MAX_SHEET_BYTES, tooLarge } from "./request-limits.js";

/** Twice the largest plan, so that one a little too large hears which list is at fault. */
const MAX_MESSAGES = 25_000;
const MAX_VALUES = 200_000;

const TOO_MANY =
  "it holds too many items; a batch may have at most 1,000, and a plan at most 10,000 files";

/** Counts what a message would decode into, and throws as soon as that is too much. */
export class Tally {
  private messages = 0;
  private values = 0;
  private sheetBytes = 0;
  private otherBytes: number;

  constructor(
    private readonly method: DescMethod,
    size: number,
  ) {
    this.otherBytes = size;
  }

  addMessage(): void {
    if (++this.messages > MAX_MESSAGES) throw tooLarge(this.method, TOO_MANY);
  }

  addValues(count: number): void {
    this.values += count;
    if (this.values > MAX_VALUES) throw tooLarge(this.method, TOO_MANY);
  }

  addSheet(bytes: number, encodedBytes: number): void {
    this.sheetBytes += bytes;
    this.otherBytes -= encodedBytes;
    if (this.sheetBytes > MAX_SHEET_BYTES) throw tooLarge(this.method);
  }

  finish(): void {
    if (this.otherBytes <= MAX_ORDINARY_BYTES) return;

    throw tooLarge(this.method, "beside its sheets it may have at most 4 MiB; send less at once");
  }
}
