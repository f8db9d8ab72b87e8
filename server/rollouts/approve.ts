import { Code, ConnectError } from "@connectrpc/connect";
import type { Stage } from "../../gen/rollwright/v1/rollout_pb.js";
import type { Store } from "../../store/open-store.js";
import { approveStage } from "../../store/scheduling/commands.js";
import type { Caller } from "../caller.js";
import { findStage } from "./scope.js";
import { toRollout } from "./to-rollout.js";

export async function approve(store: Store, caller: Caller, name: string): Promise<Stage> {
  const { rollout, stage } = await findStage(store, name);

  if (caller.name === rollout.creator) {
    throw new ConnectError(
      `${caller.name} created this plan, and so may not approve it; ask another RELEASER or ADMIN`,
      Code.PermissionDenied,
    );
  }
  if (!stage.requiresApproval) {
    throw new ConnectError(
      `environments/${stage.environmentId} requires no approval, so there is none to give`,
      Code.FailedPrecondition,
    );
  }

  await approveStage(store.db, stage, caller.name);
  const { stages } = await toRollout(store, (await findStage(store, name)).rollout);
  return stages[stage.position] as Stage;
}
