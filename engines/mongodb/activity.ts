import { create } from "@bufbuild/protobuf";
import type { Document } from "mongodb";
import {
  type TaskRunSession,
  TaskRunSession_SessionSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";
import type { AttemptId } from "../../runner/job.js";
import { activityAround } from "../kits/activity.js";
import type { Requester } from "./connection.js";
import { isRefusal } from "./server-error.js";

const INDEX_BUILDER = /^IndexBuildsCoordinator/;
/** Every write waits a moment for the other members. */
const NOTABLE_WAIT_MS = 500;

export const INDEX_BUILD =
  "the index build. Unless commitQuorum says otherwise, every voting member must finish it, so one that is down holds it up";

/** The `comment` of every request, by which any replica finds it in `$currentOp`. */
export interface Tag {
  /** The attempt, as `attemptTag` writes it. */
  readonly rollwright: string;
  /** A UUID of one `WatchedConnection`. */
  readonly session: string;
  readonly request: number;
  /** For a command of a sheet, its name and collection. Its text may hold a password. */
  readonly command?: string;
}

export function attemptTag({ workspace, run, attempt }: AttemptId): string {
  return `${workspace}/${run}/${attempt}`;
}

/** Where operations run: on the servers that hold data, or on the `mongos` that the requester uses. */
type Place = "data" | "router";

/** An account may see and end its own operations, except on shards, which take privileges. */
export function aggregateOperations(
  requester: Requester,
  tag: Partial<Tag>,
  place: Place = "data",
): Promise<Document[]> {
  const filter = Object.entries(tag).map(([key, value]) => [`command.comment.${key}`, value]);
  const scope = place === "router" ? { localOps: true } : { allUsers: requester.isSharded };
  const pipeline = [
    { $currentOp: { ...scope, truncateOps: true } },
    { $match: Object.fromEntries(filter) },
  ];

  return requester.list("admin", { aggregate: 1, pipeline, cursor: {} });
}

/** Atlas's Free and Flex clusters lack the stage, and have only the command that it replaces. */
export async function findOperations(
  requester: Requester,
  tag: Partial<Tag>,
  place?: Place,
): Promise<Document[]> {
  try {
    return await aggregateOperations(requester, tag, place);
  } catch (error) {
    if (!isRefusal(error, "AtlasError")) throw error;
  }

  const { inprog } = await requester.send("admin", { currentOp: 1, $ownOps: true });
  return inprog.filter(({ command }: Document) =>
    Object.entries(tag).every(([key, value]) => command?.comment?.[key] === value),
  );
}

/** Asks them to end, at their next check for interrupts. False if there were none. */
export async function killOperations(
  requester: Requester,
  tag: Partial<Tag>,
  place?: Place,
): Promise<boolean> {
  const operations = await findOperations(requester, tag, place);

  // A builder's thread bears its command's tag, and must not be killed: the command aborts it.
  for (const { opid } of operations.filter(({ desc }) => !INDEX_BUILDER.test(desc))) {
    try {
      await requester.send("admin", { killOp: 1, op: opid });
    } catch (error) {
      // An account without `killop` is also told so about an operation that has just ended.
      if (!isRefusal(error, "Unauthorized", "AtlasError")) throw error;
    }
  }

  return operations.length > 0;
}

/** What a request's operations wait for, or "". MongoDB tells of a lock, but not whose it is. */
export function describeWait(operations: readonly Document[]): string {
  if (operations.some((each) => each.waitingForLock)) return "a lock of another operation";
  if (operations.some((each) => each.waitForWriteConcernDurationMillis > NOTABLE_WAIT_MS)) {
    return "a majority of the members to confirm the write";
  }

  // Only an administrator can see whether the build has got as far as waiting for the members.
  const builds = ({ command }: Document): boolean =>
    command.comment.command?.startsWith("createIndexes ");
  return operations.some(builds) ? INDEX_BUILD : "";
}

export async function readActivity(requester: Requester, id: AttemptId): Promise<TaskRunSession> {
  const operations = await findOperations(requester, { rollwright: attemptTag(id) });
  const found = operations.find(({ command }) => command.comment.command);
  if (!found) return activityAround(undefined, []);

  const session = create(TaskRunSession_SessionSchema, {
    id: String(found.opid),
    username: found.effectiveUsers?.[0]?.user,
    application: found.appName,
    state: found.msg ?? "active",
    waitEvent: found.waitingForLock ? "lock" : describeWait([found]),
    query: String(found.command.comment.command),
  });
  return activityAround(session, []);
}
