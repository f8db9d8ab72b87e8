import { createHash } from "node:crypto";
import { invalidField } from "../refusal.js";

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;

type Key = readonly (string | number)[];

interface PageRequest {
  readonly pageSize: number;
  readonly pageToken: string;
}

export interface Page<Item> {
  readonly items: Item[];
  readonly nextPageToken: string;
}

interface Listing<Item, ItemKey extends Key> {
  /** The key before the first item. A token must hold values of the same types. */
  readonly start: ItemKey;
  /** At most `limit` items after `after`, in the order of their keys. */
  fetch(after: ItemKey, limit: number): Promise<Item[]>;
  keyOf(item: Item): ItemKey;
}

/** Keyset paging: pages neither repeat nor miss items when others are added meanwhile. */
export async function readPage<Item, ItemKey extends Key>(
  request: PageRequest,
  listing: Listing<Item, ItemKey>,
): Promise<Page<Item>> {
  const size = Math.min(request.pageSize || DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
  const scope = scopeOf(request);
  const after = request.pageToken ? decode(request.pageToken, scope, listing.start) : listing.start;

  const fetched = await listing.fetch(after, size + 1);
  const items = fetched.slice(0, size);
  const last = items.at(-1);
  if (fetched.length <= size || last === undefined) return { items, nextPageToken: "" };

  const token = JSON.stringify([scope, ...listing.keyOf(last)]);
  return { items, nextPageToken: Buffer.from(token).toString("base64url") };
}

/** Ties a token to the list and the filters that it came from. */
function scopeOf(request: PageRequest): string {
  const fields = Object.entries({ ...request, pageSize: 0, pageToken: "" }).sort();
  return createHash("sha256").update(JSON.stringify(fields)).digest("base64url").slice(0, 8);
}

function decode<ItemKey extends Key>(token: string, scope: string, start: ItemKey): ItemKey {
  try {
    const [tokenScope, ...key] = JSON.parse(Buffer.from(token, "base64url").toString());
    const fits = start.every((part, index) =>
      typeof part === "number"
        ? Number.isSafeInteger(key[index])
        : typeof key[index] === "string" && !key[index].includes("\0"),
    );
    if (tokenScope === scope && fits) return key as unknown as ItemKey;
  } catch {
    // Reported below, like a token of another list.
  }
  throw invalidField(
    "page_token",
    "does not belong to this list; pass next_page_token unchanged, and keep the other fields the same",
  );
}
