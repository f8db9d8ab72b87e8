import type { Db } from "../db.js";

const ENTRIES_AT_ONCE = 500;

/** Yields after each batch. Replicas may do this together: each takes rows that no other has. */
export async function* deleteOldAuditEntries(db: Db, days: number): AsyncGenerator<void> {
  for (;;) {
    const deleted = await db.$client`
      delete from audit_log where id = any(array(
        select id from audit_log where create_time < now() - make_interval(days => ${days}::int)
        order by create_time
        limit ${ENTRIES_AT_ONCE} for update skip locked))
      returning id`;
    if (deleted.length < ENTRIES_AT_ONCE) return;

    yield;
  }
}
