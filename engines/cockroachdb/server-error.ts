/** The transaction lost a conflict with another, was rolled back, and should be run again. */
export const SERIALIZATION_FAILURE = "40001";
/** A node was lost at a moment that leaves open whether the transaction committed. */
export const RESULT_AMBIGUOUS = "40003";
/** The transaction committed, and then one of its schema changes failed. */
export const COMMITTED_IN_PART = "XXA00";

const UNDEFINED_TABLE = "42P01";
const UNDEFINED_SCHEMA = "3F000";
export const MISSING_TABLE = [UNDEFINED_TABLE, UNDEFINED_SCHEMA];

/** A value, a constraint or a function's own error, which a schema change meets as it reads rows. */
export const ABOUT_ROWS = /^(?:2[23F]|P0)/;

/** Objections to the statement, its data or its privileges, and lost conflicts. */
const VERDICT = /^(?:0[ALP]|2[0-9BDF]|3[4BDF]|4[24]|5[45]|P0|40001)/;

/** The refusal of a `schema_locked` table, which is in the class of cancels and shutdowns. */
const OPERATOR_INTERVENTION = "57000";
const LOCKED_TABLE = /disallowed .* is locked/s;

/** These come after the commit, and carry the code of whatever caused them, even 40001. */
const JOB_UNSETTLED = /polling for queued jobs|job \d+ could not be loaded|cannot be reverted/;

/**
 * Whether an error says that its statement was refused or undone. The rest say only that the waiting
 * ended: a cancel, a timeout, a lost node, a paused job, or a failure that has no code of its own.
 */
export function rulesOutEffects(error: { code?: string; message: string }): boolean {
  const { code = "", message } = error;
  if (JOB_UNSETTLED.test(message)) return false;

  return VERDICT.test(code) || (code === OPERATOR_INTERVENTION && LOCKED_TABLE.test(message));
}
