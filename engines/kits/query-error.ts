/** A SQL server refused a statement of our own. Unlike after `ConnectionLost`, the session goes on. */
export class QueryError extends Error {
  override readonly name = "QueryError";
  /** PostgreSQL's SQLSTATE, or MySQL's error number. */
  readonly code: string;

  constructor(message: string, cause: { code?: string; errno?: number }) {
    super(message, { cause });
    this.code = String(cause.errno ?? cause.code ?? "");
  }
}

/** For `catch`: gives undefined where the server said no, and rethrows anything else. */
export function ignoreRefusal(error: unknown): undefined {
  if (!(error instanceof QueryError)) throw error;
}

/** The same for these codes alone. Any other refusal, such as a lock timeout, is no answer. */
export function ignoreCodes(...codes: (string | number)[]): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof QueryError && codes.map(String).includes(error.code))) throw error;
  };
}

/** For `catch`: adds to a refusal what was tried, so that it is not blamed on the user's script. */
export function explainRefusal(action: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof QueryError)) throw error;
    throw new Error(`cannot ${action}: ${error.message}`, { cause: error });
  };
}

export function explainHistoryError<Result>(verb: string, work: Promise<Result>): Promise<Result> {
  return work.catch(explainRefusal(`${verb} Rollwright's history in this database`));
}
