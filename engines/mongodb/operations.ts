import { create } from "@bufbuild/protobuf";
import type { Document } from "mongodb";
import {
  type TaskRunSession,
  TaskRunSession_SessionSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import { activityAround } from "../activity.js";
import type { AttemptId } from "../migration/job.js";
import type { Requester } from "./connection.js";

/** The `comment` of every request, by which any replica finds it in `$currentOp`. */
export interface Tag {
  /** The attempt, as `attemptTag` writes it. */
  readonly rollwright: string;
  /** A UUID of one link. */
  readonly session: string;
  readonly request: number;
  /** For a command of a sheet, its name and collection. Its text may hold a password. */
  readonly command?: string;
}

export function attemptTag({ workspace, run, attempt }: AttemptId): string {
  return `${workspace}/${run}/${attempt}`;
}

/** An account may see and end its own operations, except on shards, which take privileges. */
export function findOperations(requester: Requester, tag: Partial<Tag>): Promise<Document[]> {
  const filter = Object.entries(tag).map(([key, value]) => [`command.comment.${key}`, value]);
  const pipeline = [
    { $currentOp: { allUsers: requester.isSharded, truncateOps: true } },
    { $match: Object.fromEntries(filter) },
  ];

  return requester.list("admin", { aggregate: 1, pipeline, cursor: {} });
}

/** They end at their next check for interrupts. False if there were none. */
export async function killOperations(requester: Requester, tag: Partial<Tag>): Promise<boolean> {
  const operations = await findOperations(requester, tag);
  for (const { opid } of operations) await requester.send("admin", { killOp: 1, op: opid });

  return operations.length > 0;
}

/** MongoDB tells that an operation waits for a lock, but not whose. */
export async function describeAttempt(
  requester: Requester,
  id: AttemptId,
): Promise<TaskRunSession> {
  const operations = await findOperations(requester, { rollwright: attemptTag(id) });
  const found = operations.find(({ command }) => command.comment.command);
  if (!found) return activityAround(undefined, []);

  const session = create(TaskRunSession_SessionSchema, {
    id: String(found.opid),
    username: found.effectiveUsers?.[0]?.user,
    application: found.appName,
    state: found.msg ?? "active",
    waitEvent: found.waitingForLock ? "lock" : "",
    query: String(found.command.comment.command),
  });
  return activityAround(session, []);
}
