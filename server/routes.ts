import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { createConnectRouter, type MethodImpl, type ServiceImpl } from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { Health } from "../gen/grpc/health/v1/health_pb.js";
import { ServerReflection } from "../gen/grpc/reflection/v1/reflection_pb.js";
import { ServerReflection as AlphaReflection } from "../gen/grpc/reflection/v1alpha/reflection_pb.js";
import { DatabaseService } from "../gen/rollwright/v1/database_service_pb.js";
import { DriftService } from "../gen/rollwright/v1/drift_service_pb.js";
import { ExportService } from "../gen/rollwright/v1/export_service_pb.js";
import { InstanceService } from "../gen/rollwright/v1/instance_service_pb.js";
import { PlanService } from "../gen/rollwright/v1/plan_service_pb.js";
import { ProjectService } from "../gen/rollwright/v1/project_service_pb.js";
import { RolloutService } from "../gen/rollwright/v1/rollout_service_pb.js";
import { SheetService } from "../gen/rollwright/v1/sheet_service_pb.js";
import { WorkspaceService } from "../gen/rollwright/v1/workspace_service_pb.js";
import { createAuditInterceptor } from "./access/audit.js";
import { createProjectScopeInterceptor } from "./access/authorize.js";
import type { Dependencies } from "./dependencies.js";
import type { RpcHandler } from "./http/call.js";
import type { CallDependencies } from "./http/serve-call.js";
import { createErrorInterceptor } from "./interceptors/errors.js";
import { createRedactionInterceptor } from "./interceptors/redaction.js";
import { createValidationInterceptor } from "./interceptors/validation.js";
import { requestLimitOf } from "./request-body/limits.js";
import { createDatabaseService } from "./services/database-service.js";
import { createDriftService } from "./services/drift-service.js";
import { createExportService } from "./services/export-service.js";
import { createHealthService, type WhyNotReady } from "./services/health-service.js";
import { createInstanceService } from "./services/instance-service.js";
import { createPlanService } from "./services/plan-service.js";
import { createProjectService } from "./services/project-service.js";
import { createReflectionService } from "./services/reflection-service.js";
import { createRolloutService } from "./services/rollout-service.js";
import { createSheetService } from "./services/sheet-service.js";
import { createWorkspaceService } from "./services/workspace-service.js";

/** Compressing a smaller reply costs more time than it saves. */
const COMPRESS_MIN_BYTES = 16 * 1024;

/** One handler for each RPC. None of them checks a token: `serveCall` does, before the body. */
export function createRoutes(
  dependencies: Dependencies,
  whyNotReady: WhyNotReady,
  { auditor, authorizer }: Pick<CallDependencies, "auditor" | "authorizer">,
): RpcHandler[] {
  const router = createConnectRouter({
    // Outermost first. A write is audited before it is checked, so that refused writes are too.
    interceptors: [
      createErrorInterceptor(),
      createAuditInterceptor(auditor),
      createProjectScopeInterceptor(authorizer),
      createValidationInterceptor(),
      createRedactionInterceptor(),
    ],
    acceptCompression: [compressionGzip],
    compressMinBytes: COMPRESS_MIN_BYTES,
    // Ignoring a misspelt `tasks` or `validateOnly` would do more than the caller asked for.
    jsonOptions: { ignoreUnknownFields: false },
  });
  const services: DescService[] = [];

  function add<Service extends DescService>(
    service: Service,
    implementation: ServiceImpl<Service>,
  ): void {
    services.push(service);

    for (const method of service.methods) {
      const handle = implementation[method.localName] as MethodImpl<DescMethod>;
      router.rpc(method, handle, { readMaxBytes: requestLimitOf(method).jsonBytes });
    }
  }

  add(SheetService, createSheetService(dependencies));
  add(InstanceService, createInstanceService(dependencies));
  add(DatabaseService, createDatabaseService(dependencies));
  add(DriftService, createDriftService(dependencies));
  add(ProjectService, createProjectService(dependencies));
  add(PlanService, createPlanService(dependencies));
  add(RolloutService, createRolloutService(dependencies));
  add(ExportService, createExportService(dependencies));
  add(WorkspaceService, createWorkspaceService(dependencies));
  add(Health, createHealthService([...services], whyNotReady, dependencies.stopping));

  // The two versions of reflection differ in nothing but their package's name.
  const reflection = createReflectionService([...services, ServerReflection, AlphaReflection]);
  add(ServerReflection, reflection);
  add<DescService>(AlphaReflection, reflection as ServiceImpl<DescService>);

  return router.handlers;
}
