import { paginate } from "../../client/index.js";

const PAGE_SIZE = 1000;

export async function listAll<Page extends { nextPageToken: string }, Item>(
  listPage: (paging: { pageSize: number; pageToken: string }) => Promise<Page>,
  itemsOf: (page: Page) => Item[],
): Promise<Item[]> {
  const items: Item[] = [];
  const all = paginate((pageToken) => listPage({ pageSize: PAGE_SIZE, pageToken }), itemsOf);

  for await (const item of all) items.push(item);
  return items;
}
