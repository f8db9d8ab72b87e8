// What the package exports, and so what later releases must keep. The command line and the console
// also import from the files beside this one, whose other exports may change.

export { Code, ConnectError } from "@connectrpc/connect";
export { ENGINES, traitsOf as engineTraits } from "../formats/engine-traits.js";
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
export {
  createRollwrightClient,
  type RollwrightClient,
  type RollwrightClientOptions,
} from "./create-client.js";
export * from "./data-sources.js";
export { type DownloadedExport, downloadExport, type NewExport, startExport } from "./exports.js";
export { type GuardedTransport, guardTransport } from "./guard-transport.js";
export { databaseName, parseDatabaseName, parseRolloutName, rolloutName } from "./names.js";
export { paginate } from "./paginate.js";
export { collectPreviews, creationSpec } from "./plans.js";
export { readRefusal } from "./refusal.js";
export {
  type FollowRolloutOptions,
  followRollout,
  lacksApproval,
  type RolloutWarning,
  reachedFailureLimit,
  readWarnings,
} from "./rollouts.js";
export { isBehind, newestOf } from "./versions.js";
