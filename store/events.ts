import { EventEmitter } from "node:events";
import type { Db } from "./connection/connect.js";

const WORK_CHANNEL = "rollwright_work";
const ROLLOUT_CHANNEL = "rollwright_rollout";
const RECONNECTED = "reconnected";

type Unsubscribe = () => void;

/** Hints that something changed. They can be lost, so whoever listens also polls. */
export interface Events {
  /** There may be runs to claim or cancel. `sender` is a replica, or empty for a person's call. */
  onWork(listener: (sender: string) => void): Unsubscribe;
  onRollout(planId: number, listener: () => void): Unsubscribe;
}

/** The driver listens on a connection of its own, and again whenever that one is lost. */
export async function listenForEvents(db: Db): Promise<Events> {
  const emitter = new EventEmitter().setMaxListeners(0);

  await Promise.all([
    db.$client.listen(WORK_CHANNEL, (sender) => emitter.emit(WORK_CHANNEL, sender)),
    db.$client.listen(
      ROLLOUT_CHANNEL,
      (planId) => emitter.emit(`${ROLLOUT_CHANNEL}/${planId}`),
      () => emitter.emit(RECONNECTED, ""),
    ),
  ]);

  function subscribe(event: string, listener: (payload: string) => void): Unsubscribe {
    emitter.on(event, listener).on(RECONNECTED, listener);
    return () => emitter.off(event, listener).off(RECONNECTED, listener);
  }

  return {
    onWork: (listener) => subscribe(WORK_CHANNEL, listener),
    onRollout: (planId, listener) => subscribe(`${ROLLOUT_CHANNEL}/${planId}`, listener),
  };
}
