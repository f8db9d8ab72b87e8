import type { PostgresStatement } from "../postgres/statement.js";

/** Its `kind` is `standalone` for all that cannot commit together with a history row. */
export interface CockroachStatement extends PostgresStatement {
  /**
   * What a standalone statement that fails can leave behind, beyond an unfinished job.
   * - `routine`: whatever it had committed by then.
   * - `actions`: those of its actions that did not have to read rows.
   */
  readonly parts?: "routine" | "actions";
  /** It adds one index, column or constraint, so canceling its job loses nothing. */
  readonly onlyAdds?: true;
  /** It makes its transaction read-only or historical, so that no history row fits in it. */
  readonly forbidsWrites?: true;
  /** COPY, which CockroachDB takes only in a message of its own. */
  readonly travelsAlone?: true;
  /** USE or SET database: the database's name. */
  readonly usesDatabase?: string;
  /** ALTER DATABASE … RENAME: its old name. */
  readonly renamesDatabase?: string;
}
