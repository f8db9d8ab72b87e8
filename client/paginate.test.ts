import { expect, test } from "vitest";
import { inBatches } from "./paginate.js";

test("a batch holds at most a thousand items", () => {
  const batches = inBatches(Array.from({ length: 2_001 }, () => "task"));

  expect(batches.map((batch) => batch.length)).toEqual([1_000, 1_000, 1]);
});

test("a very large item goes alone, and order is kept", () => {
  const large = 100 * 1024 * 1024;

  expect(inBatches([1, 2, large, 3], (bytes) => bytes)).toEqual([[1, 2], [large], [3]]);
});
