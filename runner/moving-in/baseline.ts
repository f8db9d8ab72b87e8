import { compareVersions } from "../../formats/version.js";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { orderOf } from "../history/summary.js";
import type { Session } from "../session.js";
import { claimFile, claimVersion, type MoveJob, type Recorded, recordClaims } from "./record.js";

const TASK = "baseline";

export interface BaselineJob extends MoveJob {
  readonly version: string;
}

/** Records the files up to a version as applied, or with no files, all versions up to it. */
export async function baseline(session: Session, job: BaselineJob): Promise<Recorded> {
  const { files, version } = job;
  const history = await session.readHistory();

  if (files.length > 0) {
    const claims = files
      .filter((file) => file.version !== "")
      .filter((file) => compareVersions(file.version, version, job.versionOrder) <= 0)
      .map(claimFile);

    return recordClaims(session, job, { history, claims, task: TASK });
  }

  // The start of a folder's name looks like a number.
  const isText = job.versionOrder === Plan_VersionOrder.TEXT;
  const versionOrder = isText ? job.versionOrder : orderOf(history);
  const claims = [claimVersion(version, "BASELINE_UP_TO")];

  return recordClaims(session, { ...job, versionOrder }, { history, claims, task: TASK });
}
