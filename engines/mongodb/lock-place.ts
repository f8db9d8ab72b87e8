import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { Holder, LockPlace, StoredLock } from "../leased-lock/holder.js";
import type { Channel } from "./channel.js";
import { killOperations } from "./operations.js";
import { Refusal } from "./refusal.js";
import { OWN_PREFIX } from "./sheet/command.js";

const LOCK = `${OWN_PREFIX}_lock`;
const ID = "lock";
const KILL_POLL_MS = 50;

/** The lock is one document, and each write of it names the revision that it expects. */
export function createLockPlace(channel: Channel): LockPlace {
  const filterFor = ({ revision }: StoredLock): object => ({ _id: ID, revision });
  const tell = (message: string): void =>
    channel.context.log({ type: TaskRunLog_Entry_Type.INFO, message });

  /** A session whose command outlives `killOp`. Its lock stays, or it could be sent a second time. */
  let lingering: string | undefined;

  return {
    async read(): Promise<StoredLock | undefined> {
      const [found] = await channel.list(channel.database, { find: LOCK, filter: { _id: ID } });
      if (!found) return undefined;

      const { _id, revision, ...holder } = found;
      return { holder: holder as Holder, revision };
    },

    async write(holder, over): Promise<StoredLock | undefined> {
      if (over && over.holder.session === lingering) return undefined;

      const lock = { holder, revision: randomUUID() };
      const document = { _id: ID, revision: lock.revision, ...holder };
      if (!over) return (await channel.insert(LOCK, document)) ? lock : undefined;

      const updates = [{ q: filterFor(over), u: document }];
      const { n: matched } = await channel.write({ update: LOCK, updates });
      return matched === 1 ? lock : undefined;
    },

    async remove(lock): Promise<void> {
      await channel.write({ delete: LOCK, deletes: [{ q: filterFor(lock), limit: 1 }] });
    },

    async endSession({ session }): Promise<void> {
      try {
        const hasEnded = await endOperations(channel, session);

        if (!hasEnded && lingering !== session) {
          tell("Waiting for a command of the lock's last holder, which has not obeyed killOp");
        }
        lingering = hasEnded ? undefined : session;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;

        tell(`A command of the lock's last holder may still be running: ${error.message}`);
      }
    },
  };
}

/** Waits a while for them to end, since `killOp` only asks. False if some have not. */
async function endOperations(channel: Channel, session: string): Promise<boolean> {
  const deadline = performance.now() + channel.timing.cancelMs;

  while (await killOperations(channel, { session })) {
    if (performance.now() > deadline) return false;
    await setTimeout(KILL_POLL_MS);
  }

  return true;
}
