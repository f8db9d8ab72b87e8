/** What kind of rule refused, for callers that word the refusal themselves. */
export type FormatErrorReason =
  /** It is not clear which of a folder's files should run, or in which order. */
  | "layout"
  /** The file's name says, or may say, that it undoes a migration. */
  | "downName"
  /** The file has a down section that cannot be left out safely. */
  | "downSection"
  /** A marker, a placeholder or another tool's setting cannot be honoured. */
  | "directive"
  /** The file is JavaScript. */
  | "script"
  | "encoding"
  | "size"
  /** The caller's options do not fit these files. */
  | "option";

/** Refuses a file or a folder. The message names the file, and says what to do. */
export class FormatError extends Error {
  constructor(
    readonly reason: FormatErrorReason,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
