/** One statement of a script, located in the sheet's bytes. The text is never rewritten. */
export interface Statement {
  /** Offset of the first byte of the first token: leading blanks and comments are left out. */
  readonly start: number;
  /** Offset just past the statement, its terminator included when the server accepts one. */
  readonly end: number;
  /** The line of `start`, counted from 1. */
  readonly line: number;
}

/** A statement's place alone, without what an engine's parser added, which has no place in a log. */
export function placeOf({ start, end, line }: Statement): Statement {
  return { start, end, line };
}

/** A script that is refused before any of it runs. */
export class ScriptError extends Error {
  constructor(
    readonly reason: string,
    readonly line: number,
  ) {
    super(`line ${line}: ${reason}`);
    this.name = "ScriptError";
  }
}
