export { Code, ConnectError } from "@connectrpc/connect";
export * from "../gen/rollwright/v1/access_pb.js";
export * from "../gen/rollwright/v1/database_service_pb.js";
export * from "../gen/rollwright/v1/drift_service_pb.js";
export * from "../gen/rollwright/v1/engine_pb.js";
export * from "../gen/rollwright/v1/export_service_pb.js";
export * from "../gen/rollwright/v1/history_pb.js";
export * from "../gen/rollwright/v1/instance_pb.js";
export * from "../gen/rollwright/v1/instance_service_pb.js";
export * from "../gen/rollwright/v1/plan_check_pb.js";
export * from "../gen/rollwright/v1/plan_pb.js";
export * from "../gen/rollwright/v1/plan_preview_pb.js";
export * from "../gen/rollwright/v1/plan_service_pb.js";
export * from "../gen/rollwright/v1/project_service_pb.js";
export * from "../gen/rollwright/v1/refusal_pb.js";
export * from "../gen/rollwright/v1/rollout_commands_pb.js";
export * from "../gen/rollwright/v1/rollout_pb.js";
export * from "../gen/rollwright/v1/rollout_service_pb.js";
export * from "../gen/rollwright/v1/sheet_service_pb.js";
export * from "../gen/rollwright/v1/task_run_pb.js";
export * from "../gen/rollwright/v1/workspace_service_pb.js";
export * from "./connection-security.js";
export {
  createRollwrightClient,
  type RollwrightClient,
  type RollwrightClientOptions,
} from "./create-client.js";
export { creationSpec } from "./creation-spec.js";
export { type DownloadedExport, downloadExport } from "./download-export.js";
export { ENGINES, engineTraits } from "./engines.js";
export { type FollowRolloutOptions, followRollout } from "./follow-rollout.js";
export { lacksApproval, reachedFailureLimit } from "./gates.js";
export { databaseName, parseDatabaseName, parseRolloutName, rolloutName } from "./names.js";
export { paginate } from "./paginate.js";
export { collectPreviews } from "./previews.js";
export { type NewExport, startExport } from "./start-export.js";
export { dataSourceUpdateMask } from "./update-mask.js";
export { isBehind, newestOf } from "./versions.js";
