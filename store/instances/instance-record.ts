import { Code, ConnectError } from "@connectrpc/connect";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";

/** What callers decide about an instance. */
export interface InstanceSettings {
  readonly title: string;
  readonly engine: Engine;
  readonly environmentId: string;
  readonly defaultProjectId: string;
  readonly maxConnections: number;
  readonly dataSources: readonly DataSource[];
}

export interface InstanceRecord extends InstanceSettings {
  readonly id: string;
  readonly engineVersion: string;
  readonly syncTime: Date | null;
  readonly deleteTime: Date | null;
  readonly revision: number;
}

export function instanceNotFound(id: string): ConnectError {
  return new ConnectError(
    `instances/${id} does not exist; ListInstances shows those that do`,
    Code.NotFound,
  );
}

/** Refuses an instance that is absent or deleted. */
export function requireLive<Found extends Pick<InstanceRecord, "deleteTime">>(
  id: string,
  found: Found | undefined,
): Found {
  if (!found) throw instanceNotFound(id);
  if (!found.deleteTime) return found;

  throw new ConnectError(
    `instances/${id} is deleted; UndeleteInstance puts it back in use`,
    Code.FailedPrecondition,
  );
}
