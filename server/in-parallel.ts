/**
 * Maps `items` with at most `limit` calls under way. After a failure no more are started, and the
 * error is that of the earliest item, so the same input always gets the same message.
 */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const queue = items.entries();
  const results: Result[] = [];
  let failure: { index: number; error: unknown } | undefined;

  async function worker(): Promise<void> {
    for (const [index, item] of queue) {
      if (failure) return;
      try {
        results[index] = await work(item);
      } catch (error) {
        failure = earliest(failure, { index, error });
      }
    }
  }

  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, worker));
  if (failure) throw failure.error;
  return results;
}

function earliest<Failure extends { index: number }>(a: Failure | undefined, b: Failure): Failure {
  return a && a.index < b.index ? a : b;
}
