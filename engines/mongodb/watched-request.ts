import type { Timing } from "../../runner/engine.js";
import { ConnectionLost, type SessionContext } from "../../runner/session.js";
import { RequestWatch, type Sighting } from "../request-watch.js";
import type { Connection, Requester } from "./connection.js";
import { aggregateOperations, killOperations, type Tag } from "./operations.js";
import { Refusal } from "./refusal.js";

/** Each request has a watch of its own, since the lock is renewed while a command runs. */
export class WatchedRequest extends RequestWatch {
  protected override outlastsHandBack = true;

  private readonly giveUp: AbortController;

  constructor(connection: Connection, tag: Tag, context: SessionContext, timing: Timing) {
    const giveUp = new AbortController();
    const aside = impatient(connection, timing.connectMs);
    const own = { session: tag.session, request: tag.request };

    super(
      {
        connection: { traffic: 0, drop: (reason) => giveUp.abort(new ConnectionLost(reason)) },
        look: () => look(aside, own),
        cancel: () => killOperations(aside, own),
      },
      context,
      timing,
    );
    this.giveUp = giveUp;
  }

  async run<Reply>(
    send: (stop: AbortController) => Promise<Reply>,
    stoppable: boolean,
  ): Promise<Reply> {
    try {
      return await this.during(() => send(this.giveUp), stoppable);
    } finally {
      this.detach();
    }
  }
}

async function look(aside: Requester, tag: Partial<Tag>): Promise<Sighting> {
  try {
    // Where the stage is refused, no other listing is trusted to prove that a request is gone.
    const operations = await aggregateOperations(aside, tag);

    // What `mongos` does by itself is not among the shards' operations.
    return { working: aside.isSharded || operations.length > 0, blockers: "" };
  } catch (error) {
    return { working: error instanceof Refusal, blockers: "" };
  }
}

/** Gives each request up after `limitMs`. */
function impatient(connection: Connection, limitMs: number): Requester {
  async function inTime<Reply>(send: (stop: AbortController) => Promise<Reply>): Promise<Reply> {
    const stop = new AbortController();
    const timer = setTimeout(() => stop.abort(new ConnectionLost("no reply in time")), limitMs);

    try {
      return await send(stop);
    } finally {
      clearTimeout(timer);
    }
  }

  return {
    isSharded: connection.isSharded,
    send: (database, command) => inTime((stop) => connection.send(database, command, stop)),
    list: (database, command) => inTime((stop) => connection.list(database, command, stop)),
  };
}
