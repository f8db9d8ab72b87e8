/** The server did not start, for a reason that its user can mend. The message says how. */
export class StartError extends Error {
  override readonly name = "StartError";
}
