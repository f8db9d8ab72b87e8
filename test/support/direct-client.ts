import { Code, ConnectError, createRouterTransport } from "@connectrpc/connect";
import { pino } from "pino";
import { createRollwrightClient, type RollwrightClient } from "../../client/index.js";
import { DatabaseService } from "../../gen/rollwright/v1/database_service_pb.js";
import { InstanceService } from "../../gen/rollwright/v1/instance_service_pb.js";
import { ProjectService } from "../../gen/rollwright/v1/project_service_pb.js";
import { SheetService } from "../../gen/rollwright/v1/sheet_service_pb.js";
import type { Runner } from "../../runner/runner.js";
import { callerKey, SERVER_ADMIN } from "../../server/access/caller.js";
import { withFields } from "../../server/requests/record-errors.js";
import { createDatabaseService } from "../../server/services/database-service.js";
import { createInstanceService } from "../../server/services/instance-service.js";
import { createProjectService } from "../../server/services/project-service.js";
import { createSheetService } from "../../server/services/sheet-service.js";
import type { Store } from "../../store/open-store.js";

interface DirectOptions {
  /** The only projects that the caller may read. */
  projects?: readonly string[];
  /** For a test that decides when a target answers, or needs more databases than it could create. */
  runner?: Partial<Runner>;
}

/** Calls the handlers with no server, and so with no token and no interceptor. */
export function directClient(store: Store, options: DirectOptions = {}): RollwrightClient {
  const deps = {
    store,
    runner: options.runner as Runner,
    tlsFiles: { hosted: false, directories: [] },
    logger: pino({ enabled: false }),
    replica: "direct",
    version: "0",
    stopping: new AbortController().signal,
  };

  const transport = createRouterTransport(
    (router) =>
      router
        .service(SheetService, createSheetService(deps))
        .service(InstanceService, createInstanceService(deps))
        .service(DatabaseService, createDatabaseService(deps))
        .service(ProjectService, createProjectService(deps)),
    {
      router: {
        interceptors: [
          (next) => (request) => {
            request.contextValues.set(callerKey, {
              ...SERVER_ADMIN,
              name: "test",
              projects: options.projects,
            });
            return withFields({}, next(request));
          },
        ],
      },
    },
  );

  return createRollwrightClient({ url: "", transport });
}

/** A call's refusal as `Code: message`, or `accepted`. */
export function refusalOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => "accepted",
    (reason: unknown) => {
      const error = ConnectError.from(reason);
      return `${Code[error.code]}: ${error.rawMessage}`;
    },
  );
}
