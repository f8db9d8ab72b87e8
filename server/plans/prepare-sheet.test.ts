import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { checksumOf } from "../../runner/history/checksum.js";
import { cutAtCharacter, findUnstorable, prepareSheet } from "./prepare-sheet.js";

const SLICE_BYTES = 256 * 1024;
const text = fc.string({ unit: fc.constantFrom("a", "\r", "\n", "é", "€", "😀", "\ufeff") });
const edgeByte = fc.constantFrom(
  0,
  0x41,
  0x80,
  0x9f,
  0xa0,
  0xbf,
  0xc0,
  0xc2,
  0xe0,
  0xed,
  0xf0,
  0xf4,
  0xff,
);

test("the fault lies where the longest storable start ends", () => {
  fc.assert(
    fc.property(text, fc.array(edgeByte, { maxLength: 8 }), (start, rest) => {
      const bytes = Buffer.concat([Buffer.from(start), Buffer.from(rest)]);

      let end = bytes.length;
      while (!isUtf8(bytes.subarray(0, end)) || bytes.subarray(0, end).includes(0)) end--;

      expect(findUnstorable(bytes)).toBe(end === bytes.length ? undefined : end);
    }),
    { seed: 1, numRuns: 3000 },
  );
});

test("a cut keeps every whole character that fits, and no part of another", () => {
  fc.assert(
    fc.property(text, fc.nat(30), (whole, limit) => {
      const characters = [...whole];
      while (Buffer.byteLength(characters.join("")) > limit) characters.pop();

      expect(cutAtCharacter(Buffer.from(whole), limit).toString()).toBe(characters.join(""));
    }),
    { seed: 2, numRuns: 1000 },
  );
});

test("hash and checksum are those of the whole content, wherever slices meet", async () => {
  const padding = fc.oneof(fc.constant(0), fc.integer({ min: SLICE_BYTES - 12, max: SLICE_BYTES }));

  await fc.assert(
    fc.asyncProperty(text, padding, text, async (start, length, end) => {
      const content = Buffer.from(start + "x".repeat(length) + end);
      const { sha256, checksum } = await prepareSheet("content", content);

      expect(sha256).toBe(createHash("sha256").update(content).digest("hex"));
      expect(checksum).toBe(checksumOf(content));
    }),
    { seed: 3, numRuns: 200 },
  );
});

test("a refusal gives the line and the byte offset, wherever slices meet", async () => {
  const fault = fc.constantFrom([0], [0xff], [0xe2, 0x82], [0x80, 0x80, 0x80, 0x80, 0x80]);

  await fc.assert(
    fc.asyncProperty(fc.nat(12), text, fault, async (short, end, bytes) => {
      const start = "x".repeat(SLICE_BYTES - short) + end;
      const content = Buffer.concat([Buffer.from(start), Buffer.from(bytes), Buffer.from("\n")]);
      const line = start.split(/\r\n|\r|\n/).length;

      await expect(prepareSheet("content", content)).rejects.toThrow(
        `at line ${line}, byte offset ${Buffer.byteLength(start)};`,
      );
    }),
    { seed: 4, numRuns: 150 },
  );
});
