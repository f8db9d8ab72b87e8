import { setTimeout } from "node:timers/promises";
import { equals } from "@bufbuild/protobuf";
import { type Rollout, Rollout_State, RolloutSchema } from "../../gen/rollwright/v1/rollout_pb.js";
import { createWakeup } from "../../scheduler/wakeup.js";
import type { Dependencies } from "../dependencies.js";
import { Reason, refusal } from "../refusal.js";
import { toRollout } from "./replies.js";
import { findRollout } from "./scope.js";

/** A busy rollout changes a thousand times a second; its watchers need far fewer. */
const MIN_INTERVAL_MS = 50;
/** A notification is lost if the store's connection drops, so the rollout is also polled. */
const POLL_MS = 2000;
/** Keeps proxies from closing a quiet stream. */
const REPEAT_MS = 25_000;

export async function* watchRollout(
  { store, stopping }: Dependencies,
  name: string,
  signal: AbortSignal,
): AsyncGenerator<Rollout> {
  const { planId } = await findRollout(store, name);
  const wakeup = createWakeup();
  const unsubscribe = store.events.onRollout(planId, wakeup.wake);
  for (const each of [signal, stopping]) each.addEventListener("abort", wakeup.wake);

  try {
    let sent: { rollout: Rollout; at: number } | undefined;

    while (!signal.aborted) {
      if (stopping.aborted) {
        throw refusal(Reason.SERVER_STOPPING, "this replica is stopping; watch again");
      }

      const rollout = await toRollout(store, await findRollout(store, name));
      const now = performance.now();
      if (!sent || now - sent.at >= REPEAT_MS || !equals(RolloutSchema, rollout, sent.rollout)) {
        sent = { rollout, at: now };
        yield rollout;
      }
      if (rollout.state === Rollout_State.DONE) return;

      await setTimeout(MIN_INTERVAL_MS);
      await wakeup.wait(POLL_MS);
    }

    // A deadline that passed must not look like a rollout that is done.
    throw signal.reason;
  } finally {
    unsubscribe();
    for (const each of [signal, stopping]) each.removeEventListener("abort", wakeup.wake);
  }
}
