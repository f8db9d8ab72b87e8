import { ScriptError } from "../../../runner/script.js";
import type { PostgresStatement } from "../statement.js";
import { meansFalse } from "./options.js";
import { type Assignment, EVERY_SETTING } from "./settings.js";

/** What the statements read so far mean for the rest of the script. */
export class ScriptState {
  setsLockTimeout = false;
  /** `standard_conforming_strings` as it stands for the next statement. */
  standardStrings = true;

  private standardStringsOnCommit = true;
  private standardStringsOnRollback = true;
  private transactionLine: number | undefined;

  assign({ name, value, local }: Assignment): void {
    if (name === "lock_timeout") this.setsLockTimeout = true;
    if (name !== "standard_conforming_strings" && name !== EVERY_SETTING) return;

    this.standardStrings = value === undefined || !meansFalse(value);
    if (!local) this.standardStringsOnCommit = this.standardStrings;
  }

  followTransaction({ kind, chains, line }: PostgresStatement): void {
    if (kind === "begin") {
      if (this.transactionLine === undefined) this.begin(line);
      return;
    }
    if (this.transactionLine === undefined || (kind !== "commit" && kind !== "rollback")) return;

    if (kind === "rollback") this.standardStringsOnCommit = this.standardStringsOnRollback;
    this.standardStrings = this.standardStringsOnCommit;
    this.transactionLine = undefined;
    if (chains) this.begin(line);
  }

  /** psql would roll an open transaction back in silence, and the file would pass for applied. */
  finish(): void {
    if (this.transactionLine === undefined) return;

    throw new ScriptError(
      "the transaction that begins here is never closed: end it with COMMIT",
      this.transactionLine,
    );
  }

  private begin(line: number): void {
    this.transactionLine = line;
    this.standardStringsOnRollback = this.standardStringsOnCommit;
  }
}
