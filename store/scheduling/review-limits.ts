import type { Db } from "../db.js";

/** Lets waiting runs in at once after a limit was raised, rather than when the next run ends. */
export async function reviewLimits(db: Db): Promise<void> {
  await db.$client`select scheduler.review_limits()`;
}
