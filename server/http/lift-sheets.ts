import { randomBytes } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { Span } from "../request-body/count-contents.js";

/** A shorter text is left to Connect, and so is never replaced by a longer one. */
const MIN_TEXT_BYTES = 1024;
/** A multiple of four, so that each slice decodes by itself. */
const SLICE_BYTES = 1024 * 1024;
const STAND_IN_BYTES = 18;

const BASE64 = /^[\w+/-]*$/;
const PADDING = /={1,2}$/;

/** The sheets taken out of a request, by the base64 of what stands in for each. */
export type LiftedSheets = Map<string, Buffer>;

/**
 * Decodes the sheets at `spans` a slice at a time, and gives the JSON with stand-ins for them.
 * Connect would hold each on the heap twice, and decode it while all other calls wait.
 */
export async function liftSheets(
  json: Buffer,
  spans: readonly Span[],
  lifted: LiftedSheets,
): Promise<Buffer> {
  const parts: Buffer[] = [];
  let copied = 0;

  for (const { start, end } of spans) {
    const sheet = end - start >= MIN_TEXT_BYTES && (await decode(json.subarray(start, end)));
    if (!sheet) continue;

    const standIn = randomBytes(STAND_IN_BYTES).toString("base64");
    lifted.set(standIn, sheet);
    parts.push(json.subarray(copied, start), Buffer.from(standIn));
    copied = end;
  }

  return copied === 0 ? json : Buffer.concat([...parts, json.subarray(copied)]);
}

/** The sheet that `bytes` stand in for, if they do. */
export function findLifted(lifted: LiftedSheets, bytes: Uint8Array): Buffer | undefined {
  if (bytes.length !== STAND_IN_BYTES) return undefined;

  return lifted.get(Buffer.from(bytes).toString("base64"));
}

/** Nothing, unless it is plain base64. Connect reads or refuses any other spelling. */
async function decode(padded: Buffer): Promise<Buffer | undefined> {
  const padding = PADDING.exec(padded.toString("latin1", padded.length - 2))?.[0].length ?? 0;
  const text = padded.subarray(0, padded.length - padding);
  if (text.length % 4 === 1) return undefined;

  const sheet = Buffer.alloc(Math.floor((text.length * 3) / 4));
  let length = 0;

  for (let start = 0; start < text.length; start += SLICE_BYTES) {
    const slice = text.toString("latin1", start, start + SLICE_BYTES);
    if (!BASE64.test(slice)) return undefined;

    length += sheet.write(slice, length, "base64");
    await setImmediate();
  }

  return sheet;
}
