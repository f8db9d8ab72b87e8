import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import type { HistoryRow } from "../migration/history.js";
import type { MigrationJob } from "../migration/job.js";
import type { Session } from "../migration/session.js";
import { lastExecuted, type Snapshot, toSnapshot } from "./snapshot.js";

/** The history is read last, so it tells of any change of ours that the schema may show. */
export async function takeSnapshot(session: Session): Promise<Snapshot> {
  const objects = await session.readSchema();

  return toSnapshot(objects, await session.readHistory());
}

/**
 * Records the schema if the lane has nothing left to run, and the last thing executed here was its
 * own: a rollout that changed nothing must not bless drift. It needs the lock, and never rejects.
 */
export async function recordSchema(
  job: MigrationJob,
  session: Session,
  history: readonly HistoryRow[],
  followingApplied: number,
): Promise<void> {
  const { recording } = job;
  if (!recording || followingApplied < recording.laterInLane) return;

  const row = lastExecuted(history);
  const isOwn =
    row?.workspace === job.id.workspace && stageOf(row.task) === stageOf(job.change.task);
  if (!isOwn || row.state !== "APPLIED") return;

  try {
    await recording.save(toSnapshot(await session.readSchema(), history));
  } catch (error) {
    const message = `The schema was not recorded: ${(error as Error).message}. \`rollwright drift --accept\` records it`;
    job.log({ type: TaskRunLog_Entry_Type.NOTICE, message });
  }
}

/** A task's name without its number, which all tasks of a lane share. */
function stageOf(task: string): string {
  return task.slice(0, task.lastIndexOf("/"));
}
