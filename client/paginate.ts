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
