// A cluster has no lock that ends with a connection, so the migration lock is a `LeasedLock`. Each
// write names the sequence number that it expects, so of two contenders only one succeeds.

import type { Holder, LockStore, StoredLock } from "../kits/leased-lock.js";
import { cancelTasks } from "./activity.js";
import { type Cluster, unexpectedReply } from "./cluster.js";
import type { Reply } from "./connection.js";
import { HISTORY_INDEX } from "./definition.js";
import { createHistoryIndex, INDEX_PATH, isIndexMissing } from "./history.js";
import { field, numberAt } from "./json.js";

const LOCK_PATH = `${INDEX_PATH}/_doc/lock`;

/** The lock is the document `lock` of the history's index. It has no `id`, so no search finds it. */
export function createLockStore(cluster: Cluster): LockStore {
  let hasIndex = false;

  return {
    async read(): Promise<StoredLock | undefined> {
      const reply = await cluster.ask("GET", LOCK_PATH);
      const found = field(reply.json, "found");

      hasIndex = !isIndexMissing(reply);
      if (!hasIndex || found === false) return undefined;
      if (found !== true) throw unexpectedReply(`read the lock in ${HISTORY_INDEX}`, reply);

      return { holder: field(reply.json, "_source") as Holder, revision: revisionOf(reply) };
    },

    async write(holder, over): Promise<StoredLock | undefined> {
      if (!over && !hasIndex) await createHistoryIndex(cluster);

      const condition = over?.revision ?? "op_type=create";
      const reply = await cluster.ask("PUT", `${LOCK_PATH}?${condition}`, holder);

      if (reply.status === 409 || isIndexMissing(reply)) return undefined;
      if (field(reply.json, "_seq_no") === undefined) {
        throw unexpectedReply(`write the lock in ${HISTORY_INDEX}`, reply);
      }

      return { holder, revision: revisionOf(reply) };
    },

    async remove({ revision }): Promise<void> {
      await cluster.ask("DELETE", `${LOCK_PATH}?${revision}`);
    },

    endSession: async ({ session }) => !(await cancelTasks(cluster, session)),
  };
}

/** As the query that makes a write depend on it. */
function revisionOf({ json }: Reply): string {
  return `if_seq_no=${numberAt(json, "_seq_no")}&if_primary_term=${numberAt(json, "_primary_term")}`;
}
