import type { Step } from "../../runner/session.js";
import type { PostgresScript, PostgresStatement } from "./statement.js";

export interface PostgresStep extends Step {
  /** The whole file, one statement of a stepwise file, or a transaction of the script's own. */
  readonly scope: "file" | "statement" | "transaction";
  /** After AND CHAIN: the index of the BEGIN whose options carry over. */
  readonly chainedTo?: number;
}

/** Whether the file can commit as one: no transaction control, or one BEGIN … COMMIT around it all. */
export function isAtomic({ statements, noTransaction }: PostgresScript): boolean {
  const wrapped = statements[0]?.kind === "begin" && statements.at(-1)?.kind === "commit";
  const isWrapper = (index: number): boolean =>
    wrapped && (index === 0 || index === statements.length - 1);

  return (
    !noTransaction &&
    statements.every(
      ({ kind }, index) => kind === "ordinary" || kind === "procedural" || isWrapper(index),
    )
  );
}

/** The steps of a file that runs as psql would run it. */
export function* stepwise(statements: readonly PostgresStatement[]): Generator<PostgresStep> {
  let chainedTo: number | undefined;
  let first = 0;

  while (first < statements.length) {
    const { kind } = statements[first] as PostgresStatement;
    let end = first + 1;

    if (kind === "begin" || chainedTo !== undefined) {
      while (end < statements.length && !endsTransaction(statements[end - 1])) end++;

      yield { first, end, bare: false, scope: "transaction", chainedTo };
      chainedTo = statements[end - 1]?.chains ? (chainedTo ?? first) : undefined;
    } else {
      yield {
        first,
        end,
        bare: kind === "standalone" || kind === "procedural",
        scope: "statement",
      };
    }

    first = end;
  }
}

export function endsTransaction(statement: PostgresStatement | undefined): boolean {
  return statement?.kind === "commit" || statement?.kind === "rollback";
}
