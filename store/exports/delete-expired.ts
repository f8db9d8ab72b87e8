import type { Db } from "../db.js";

/** Few enough that a statement stays short, however large the results are. */
const RESULTS_AT_ONCE = 4;

/** Replicas may call this at the same time: each takes results that no other has. */
export async function deleteExpiredExports(db: Db): Promise<void> {
  for (;;) {
    const deleted = await db.$client`
      delete from export_result where (run_id, attempt) in (
        select run_id, attempt from export_result where expire_time <= now()
        limit ${RESULTS_AT_ONCE} for update skip locked)
      returning run_id`;

    if (deleted.length < RESULTS_AT_ONCE) return;
  }
}
