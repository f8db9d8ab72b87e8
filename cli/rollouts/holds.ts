import {
  lacksApproval,
  type Rollout,
  reachedFailureLimit,
  type Stage,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { rolloutLabel } from "../arguments/rollout.js";
import { formatNumber } from "../terminal/format.js";

/** A line for each stage that cannot run until someone approves it. */
export function approvalLines({ name, stages, creator }: Rollout): string[] {
  return stages.filter(waitsForApproval).map(({ environment }) => {
    const stage = idOf(environment);
    const command = `rollwright approve ${rolloutLabel(name)} --stage ${stage}`;

    return `Stage ${stage} waits for approval by a releaser or admin other than ${creator}: ${command}`;
  });
}

/** A stage whose tasks were all canceled lacks its approval, but does not wait for it. */
function waitsForApproval(stage: Stage): boolean {
  return lacksApproval(stage) && Boolean(stage.counts?.pending || stage.counts?.notStarted);
}

export function limitLines(rollout: Rollout): string[] {
  const { counts, failureLimit } = rollout;
  const hasRest = counts !== undefined && counts.pending + counts.canceled + counts.notStarted > 0;

  return hasRest && reachedFailureLimit(rollout)
    ? [`The failure limit of ${formatNumber(failureLimit)} stopped it: no more tasks start.`]
    : [];
}
