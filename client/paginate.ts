/** The most items that the API accepts in a batch, or returns in a page. */
export const MAX_BATCH_ITEMS = 1_000;

/** Far below the limit of a request, so that neither side holds much in memory at once. */
const BATCH_BYTES = 8 * 1024 * 1024;

/**
 * Yields every item of a list call, asking for each page when it is needed.
 *
 * ```ts
 * const tasks = paginate(
 *   (pageToken) => client.rollouts.listTasks({ parent, pageToken }),
 *   (page) => page.tasks,
 * );
 * ```
 */
export async function* paginate<Page extends { nextPageToken: string }, Item>(
  listPage: (pageToken: string) => Promise<Page>,
  itemsOf: (page: Page) => Item[],
): AsyncGenerator<Item, void> {
  let pageToken = "";

  do {
    const page = await listPage(pageToken);
    yield* itemsOf(page);
    pageToken = page.nextPageToken;
  } while (pageToken !== "");
}

/** Every item of a list call, read in the largest pages that the API allows. */
export async function listAll<Page extends { nextPageToken: string }, Item>(
  listPage: (paging: { pageSize: number; pageToken: string }) => Promise<Page>,
  itemsOf: (page: Page) => Item[],
): Promise<Item[]> {
  const all = paginate((pageToken) => listPage({ pageSize: MAX_BATCH_ITEMS, pageToken }), itemsOf);
  const items: Item[] = [];
  for await (const item of all) items.push(item);

  return items;
}

/** Cuts `items` into batches that the API takes, in order. A very large item goes alone. */
export function inBatches<Item>(
  items: readonly Item[],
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
