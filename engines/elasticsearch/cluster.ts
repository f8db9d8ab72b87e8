import { setTimeout as delay } from "node:timers/promises";
import type { Timing } from "../../runner/engine.js";
import { ConnectionLost } from "../../runner/session.js";
import type { HttpClient, Reply } from "./connection.js";
import { describeReply, isTransient } from "./server-error.js";

/** Marks Rollwright's own requests, as against those of a sheet. */
export const OWN_OPAQUE_ID = "rollwright";

const FIRST_RETRY_MS = 25;
const LONGEST_RETRY_MS = 1_000;

export interface Product {
  readonly name: "Elasticsearch" | "OpenSearch";
  readonly version: string;
  /** Elasticsearch's `default` has index lifecycles, and its `oss` does not. */
  readonly flavor: string;
}

/** A cluster that has said what it is, and Rollwright's own requests to it. */
export class Cluster {
  constructor(
    readonly client: HttpClient,
    readonly product: Product,
    readonly timing: Timing,
  ) {}

  /**
   * Asks again while the cluster is busy or a shard is starting. That is safe, since every write
   * of our own is conditional. Throws `ConnectionLost` where the cluster gave no verdict.
   */
  async ask(method: string, path: string, json?: object): Promise<Reply> {
    const body = json && { type: "application/json", chunks: [Buffer.from(JSON.stringify(json))] };
    const deadline = performance.now() + this.timing.connectMs;

    for (let wait = FIRST_RETRY_MS; ; wait = Math.min(wait * 2, LONGEST_RETRY_MS)) {
      const reply = await this.client.ask({ method, path, body, opaqueId: OWN_OPAQUE_ID });
      if (reply.status < 500 && !isTransient(reply)) return reply;

      if (!isTransient(reply) || performance.now() + wait > deadline) {
        throw new ConnectionLost(`the cluster is unavailable: ${describeReply(reply)}`);
      }
      await delay(wait);
    }
  }

  drop(reason: string): void {
    this.client.drop(reason);
  }

  async close(): Promise<void> {
    this.drop("the connection was closed");
  }
}

/** For a reply to one of our own requests that is not what was asked for. */
export function unexpectedReply(action: string, reply: Reply): Error {
  return new Error(`cannot ${action}: ${describeReply(reply)}`);
}
