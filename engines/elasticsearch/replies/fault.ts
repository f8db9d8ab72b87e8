/** What a reply says went wrong with a request. */
export interface Fault {
  readonly message: string;
  /**
   * - `refused`: the reply proves that nothing was changed.
   * - `busy`: it proves that too, and the same request may succeed later.
   * - `doubt`: some or all of it may be in effect.
   */
  readonly effect: "refused" | "busy" | "doubt";
  /** Which of the body's items failed first, from 0. */
  readonly item?: number;
  readonly wasCanceled?: boolean;
}

export function inDoubt(message: string): Fault {
  return { message, effect: "doubt" };
}
