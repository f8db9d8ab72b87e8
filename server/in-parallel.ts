/**
 * Maps `items` with at most `limit` calls under way. After a failure no more are started, and the
 * error is that of the earliest item, so the same input always gets the same message.
 */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  // The workers share this one iterator, so each item goes to exactly one of them.
  const queue = items.entries();
  const results: Result[] = [];
  const errors = new Map<number, unknown>();

  async function worker(): Promise<void> {
    for (const [index, item] of queue) {
      if (errors.size > 0) return;
      try {
        results[index] = await work(item);
      } catch (error) {
        errors.set(index, error);
      }
    }
  }

  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, worker));
  if (errors.size > 0) throw errors.get(Math.min(...errors.keys()));
  return results;
}
