import { MAX_BATCH_ITEMS } from "../connect.js";

/** Far below the limit of a request, so that neither side holds much at once. */
const BATCH_BYTES = 8 * 1024 * 1024;

/** Cuts `items` into batches that the API takes, in order. A very large item goes alone. */
export function inBatches<Item>(
  items: Item[],
  bytesOf: (item: Item) => number = () => 0,
): Item[][] {
  const batches: Item[][] = [];
  let bytes = 0;

  for (const item of items) {
    const batch = batches.at(-1);
    bytes += bytesOf(item);

    if (batch && batch.length < MAX_BATCH_ITEMS && bytes <= BATCH_BYTES) {
      batch.push(item);
    } else {
      batches.push([item]);
      bytes = bytesOf(item);
    }
  }

  return batches;
}
