/** The metadata database cannot be used as it is. The message names the cause and the remedy. */
export class StoreError extends Error {
  override readonly name = "StoreError";
}
