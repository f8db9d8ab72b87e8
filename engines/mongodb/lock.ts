// MongoDB has no lock that ends with a connection, so the migration lock is a `LeasedLock`. Its
// writes wait for a majority, so a failover cannot bring back an earlier holder.

import { randomUUID } from "node:crypto";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Holder, LockStore, StoredLock } from "../kits/leased-lock.js";
import { killOperations } from "./activity.js";
import { OWN_PREFIX } from "./parse/command.js";
import { Refusal } from "./server-error.js";
import type { WatchedConnection } from "./watched-connection.js";

const LOCK = `${OWN_PREFIX}_lock`;
const ID = "lock";

/** The lock is one document, and each write of it names the revision that it expects. */
export function createLockStore(watched: WatchedConnection): LockStore {
  const filterFor = ({ revision }: StoredLock): object => ({ _id: ID, revision });

  return {
    async read(): Promise<StoredLock | undefined> {
      const [found] = await watched.list(watched.database, { find: LOCK, filter: { _id: ID } });
      if (!found) return undefined;

      const { _id, revision, ...holder } = found;
      return { holder: holder as Holder, revision };
    },

    async write(holder, over): Promise<StoredLock | undefined> {
      const lock = { holder, revision: randomUUID() };
      const document = { _id: ID, revision: lock.revision, ...holder };
      if (!over) return (await watched.insert(LOCK, document)) ? lock : undefined;

      const updates = [{ q: filterFor(over), u: document }];
      const { n: matched } = await watched.write({ update: LOCK, updates });
      return matched === 1 ? lock : undefined;
    },

    async remove(lock): Promise<void> {
      await watched.write({ delete: LOCK, deletes: [{ q: filterFor(lock), limit: 1 }] });
    },

    /** `killOp` only asks, so the work has ended once there is none to kill. */
    async endSession({ session }): Promise<boolean> {
      try {
        // `mongos` goes first, or it could still send the shards more of the command.
        if (watched.isSharded && (await killOperations(watched, { session }, "router"))) {
          return false;
        }
        return !(await killOperations(watched, { session }));
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;

        const message = `A command of the lock's last holder may still be running: ${error.message}`;
        watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message });
        return true;
      }
    },
  };
}
