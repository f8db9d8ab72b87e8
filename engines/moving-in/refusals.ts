const NAMED_ITEMS = 5;

/** A baseline or an adoption would make the history lie, so nothing was recorded. */
export class MoveRefused extends Error {
  override readonly name = "MoveRefused";
}

/** A running change kept the database's lock for longer than a caller should wait. */
export class TargetBusy extends Error {
  override readonly name = "TargetBusy";
}

/** The first few, so that a message stays short. */
export function listSome(items: readonly string[]): string {
  const named = items.slice(0, NAMED_ITEMS).join(", ");

  return items.length > NAMED_ITEMS ? `${named} and ${items.length - NAMED_ITEMS} more` : named;
}
