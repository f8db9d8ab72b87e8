import { TargetError } from "../../runner/target.js";

/** Puts `subject` before the message of a `TargetError`. Other errors pass as they are. */
export async function nameTargetError<Result>(
  subject: string,
  attempt: Promise<Result>,
): Promise<Result> {
  try {
    return await attempt;
  } catch (error) {
    if (!(error instanceof TargetError)) throw error;

    throw new TargetError(`${subject}: ${error.message}`, { reason: error.reason });
  }
}
