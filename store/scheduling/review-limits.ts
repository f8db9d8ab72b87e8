import type { Db } from "../db.js";

/** Makes waiting runs follow a changed limit, or a changed need for approval, at once. */
export async function reviewLimits(db: Db): Promise<void> {
  await db.$client`select scheduler.review_limits()`;
}
