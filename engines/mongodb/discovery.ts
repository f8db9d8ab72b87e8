import type { MongoClient, ServerDescription } from "mongodb";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { TargetError } from "../../runner/target.js";
import { describeTlsError } from "../kits/tls/tls-failure.js";
import { rootOf } from "./connect-failure.js";
import type { Reach } from "./connection.js";

/**
 * Follows the driver's search for a server, and ends it as soon as waiting cannot help. By itself
 * the driver would try a closed port or a wrong certificate until its time is up.
 */
export class Discovery {
  /** The member for whose error the search was ended. */
  failedMember?: string;
  private members: ServerDescription[] = [];

  constructor(private readonly client: MongoClient) {}

  connect(deadline: AbortSignal): Promise<Reach> {
    const { client } = this;

    return new Promise((resolve, reject) => {
      deadline.throwIfAborted();
      deadline.addEventListener("abort", () => reject(this.whyLate() ?? deadline.reason));

      client.on("topologyDescriptionChanged", ({ newDescription }) => {
        this.members = [...newDescription.servers.values()];

        const obstacle = this.findObstacle();
        if (obstacle) reject(obstacle);
      });

      client.connect().then(() => {
        // A look-up of SRV records can outlast the deadline, and the caller's `close`.
        if (deadline.aborted) client.close().catch(() => undefined);

        client.removeAllListeners("topologyDescriptionChanged");
        resolve({
          isSharded: this.members.some(({ type }) => type === "Mongos" || type === "LoadBalancer"),
          isWritable: this.members.some(({ isWritable }) => isWritable),
        });
      }, reject);
    });
  }

  private findObstacle(): Error | undefined {
    const { members } = this;
    if (members.length === 0) {
      return new TargetError("no host is a member of that replica set. Check replica_set");
    }

    const untrusted = members.filter(({ error }) => error && isTlsError(error));
    const failed = members.every(({ error }) => error)
      ? (untrusted[0] ?? members[0])
      : untrusted.find(({ address }) => members.some(({ primary }) => primary === address));

    this.failedMember ??= failed?.address;
    return failed?.error ?? undefined;
  }

  private whyLate(): Error | undefined {
    const { members } = this;
    const isHeard = members.some(({ type }) => type !== "Unknown");
    if (!isHeard || members.some(({ isWritable }) => isWritable)) return undefined;

    const seen = members.map(({ address, type }) => `${address} is ${type}`).join(", ");
    return new TargetError(`no primary could be reached: ${seen}`, { reason: Reason.UNREACHABLE });
  }
}

function isTlsError(error: Error): boolean {
  const root = rootOf(error);

  return typeof root.code === "string" && describeTlsError(root, false) !== undefined;
}
