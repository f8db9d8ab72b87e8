// A cluster has no lock that ends with a connection, so the migration lock is a `LeasedLock`. Each
// write names the sequence number that it expects, so of two contenders only one succeeds.

import { TaskRunLog_Entry_Type as Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { TargetReadOnly } from "../kits/command-session.js";
import type { Holder, LockStore, StoredLock } from "../kits/leased-lock.js";
import { type Cluster, unexpectedReply } from "./cluster.js";
import type { Reply } from "./connection.js";
import { HISTORY_INDEX } from "./definition.js";
import {
  createHistoryIndex,
  explainOutage,
  isIndexMissing,
  LOCK_PATH,
  removeAliases,
} from "./history.js";
import { field, numberAt } from "./json.js";
import type { RequestRunner } from "./run-step.js";
import { errorTypeOf } from "./server-error.js";

/** The lock is the document `lock` of the history's index. It has no `id`, so no search finds it. */
export function createLockStore(cluster: Cluster, runner: RequestRunner): LockStore {
  let hasIndex = false;
  let wasTaken = false;

  async function read(): Promise<StoredLock | undefined> {
    const reply = await cluster.ask("GET", LOCK_PATH).catch(explainOutage(cluster));
    const found = field(reply.json, "found");

    hasIndex = !isIndexMissing(reply);
    if (!hasIndex || found === false) return undefined;
    if (found !== true) throw unexpectedReply(`read the lock in ${HISTORY_INDEX}`, reply);

    return { holder: field(reply.json, "_source") as Holder, revision: revisionOf(reply) };
  }

  async function write(holder: Holder, over?: StoredLock): Promise<StoredLock | undefined> {
    if (!over && !hasIndex) {
      await createHistoryIndex(cluster);

      // A read soon gives up on a shard that does not start, where a write would wait for a minute.
      await read();
    }

    const condition = over?.revision ?? "op_type=create";
    const reply = await cluster.ask("PUT", `${LOCK_PATH}?${condition}`, holder);
    if (reply.status === 409 || isIndexMissing(reply)) return undefined;

    if (field(reply.json, "_seq_no") === undefined) {
      const error = unexpectedReply(`write the lock in ${HISTORY_INDEX}`, reply);
      const isBlocked = !over && errorTypeOf(reply) === "cluster_block_exception";
      throw isBlocked ? new TargetReadOnly(error.message, { cause: error }) : error;
    }

    const message = wasTaken ? undefined : await removeAliases(cluster);
    if (message) runner.context.log({ type: Type.NOTICE, message, isWarning: true });
    wasTaken = true;

    return { holder, revision: revisionOf(reply) };
  }

  return {
    read,
    write,
    endSession: (holder) => runner.takeOverFrom(holder),

    async remove({ revision }): Promise<void> {
      // The lock tells whoever comes next about the task, so it stays while that may be running.
      if (!runner.hasInherited) await cluster.ask("DELETE", `${LOCK_PATH}?${revision}`);
    },
  };
}

/** As the query that makes a write depend on it. */
function revisionOf({ json }: Reply): string {
  return `if_seq_no=${numberAt(json, "_seq_no")}&if_primary_term=${numberAt(json, "_primary_term")}`;
}
