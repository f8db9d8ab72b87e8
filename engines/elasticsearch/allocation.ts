import type { Cluster } from "./cluster.js";
import { listAt, textAt } from "./json.js";
import { tidy } from "./server-error.js";

export interface Unplaced {
  readonly reason: string;
  /** A rule forbids it, so waiting will not help. */
  readonly isForbidden: boolean;
}

/** Why no node has an index's first shard. Undefined if one has, or the cluster does not say. */
export async function findUnplaced(cluster: Cluster, index: string): Promise<Unplaced | undefined> {
  const shard = { index, shard: 0, primary: true };
  const reply = await cluster.ask("POST", "/_cluster/allocation/explain", shard).catch(() => {});
  if (textAt(reply?.json, "current_state") !== "unassigned") return undefined;

  const rule = listAt(reply?.json, "node_allocation_decisions")
    .flatMap((node) => listAt(node, "deciders"))
    .find((decider) => textAt(decider, "decision") === "NO");
  const why = textAt(rule, "explanation") || textAt(reply?.json, "allocate_explanation");

  return {
    reason: `the cluster cannot place shard 0 of ${tidy(index)} on any node: ${tidy(why)}`,
    isForbidden: textAt(reply?.json, "can_allocate") === "no",
  };
}
