import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { checksumInTurns, checksumOf } from "./checksum.js";

const text = "SELECT 'é';\n\n".repeat(20_000);

test.each([
  ["LF", text],
  ["CRLF", text.replaceAll("\n", "\r\n")],
  ["CR", text.replaceAll("\n", "\r")],
  ["a byte-order mark", `\uFEFF${text}`],
])("a text with %s has the SHA-256 of its plain form", (_, variant) => {
  expect(checksumOf(Buffer.from(variant))).toBe(createHash("sha256").update(text).digest("hex"));
});

test.each([0, 1, 2])("line ends count once wherever slices meet, shifted by %i", async (shift) => {
  const start = "-".repeat(shift);
  const content = Buffer.from(start + "\r\r\n".repeat(200_000));
  const plain = start + "\n".repeat(400_000);

  expect(await checksumInTurns(content)).toBe(createHash("sha256").update(plain).digest("hex"));
});
