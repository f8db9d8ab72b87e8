import type { Db } from "../db.js";

export async function renewLease(db: Db, replica: string, seconds: number): Promise<void> {
  await db.$client`
    insert into replica (id, expire_time)
    values (${replica}, clock_timestamp() + make_interval(secs => ${seconds}))
    on conflict (id) do update set expire_time = excluded.expire_time`;
}

/** Also forgets replicas that died long ago. A replica without a row has no lease. */
export async function endLease(db: Db, replica: string): Promise<void> {
  await db.$client`
    delete from replica where id = ${replica} or expire_time < now() - interval '1 hour'`;
}
