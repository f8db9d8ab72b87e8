import { type Client, Code, ConnectError, createClient, type Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { DatabaseService } from "../gen/rollwright/v1/database_service_pb.js";
import { DriftService } from "../gen/rollwright/v1/drift_service_pb.js";
import { ExportService } from "../gen/rollwright/v1/export_service_pb.js";
import { InstanceService } from "../gen/rollwright/v1/instance_service_pb.js";
import { PlanService } from "../gen/rollwright/v1/plan_service_pb.js";
import { ProjectService } from "../gen/rollwright/v1/project_service_pb.js";
import { RolloutService } from "../gen/rollwright/v1/rollout_service_pb.js";
import { SheetService } from "../gen/rollwright/v1/sheet_service_pb.js";
import { WorkspaceService } from "../gen/rollwright/v1/workspace_service_pb.js";
import { guardTransport } from "./guard-transport.js";

export interface RollwrightClientOptions {
  /** The server's address, such as `http://127.0.0.1:8080`. */
  url: string;
  /** Sent as the bearer token of every call that sets no `Authorization` header of its own. */
  token?: string;
  /** Replaces the default, which is Connect over `fetch` to `url`. The token is still added. */
  transport?: Transport;
}

/** One typed client per service of `rollwright.v1`. */
export interface RollwrightClient {
  sheets: Client<typeof SheetService>;
  instances: Client<typeof InstanceService>;
  databases: Client<typeof DatabaseService>;
  drift: Client<typeof DriftService>;
  projects: Client<typeof ProjectService>;
  plans: Client<typeof PlanService>;
  rollouts: Client<typeof RolloutService>;
  exports: Client<typeof ExportService>;
  workspace: Client<typeof WorkspaceService>;
}

/** Creates a client. It connects at its first call, and needs no closing. */
export function createRollwrightClient(options: RollwrightClientOptions): RollwrightClient {
  const given = options.transport ?? createFetchTransport(options.url);
  const guarded = "isGuarded" in given ? given : guardTransport(given);
  const transport = options.token ? withToken(guarded, options.token) : guarded;

  return {
    sheets: createClient(SheetService, transport),
    instances: createClient(InstanceService, transport),
    databases: createClient(DatabaseService, transport),
    drift: createClient(DriftService, transport),
    projects: createClient(ProjectService, transport),
    plans: createClient(PlanService, transport),
    rollouts: createClient(RolloutService, transport),
    exports: createClient(ExportService, transport),
    workspace: createClient(WorkspaceService, transport),
  };
}

function createFetchTransport(url: string): Transport {
  // Connect would report a failed fetch as `unknown`, which no caller can safely retry.
  async function fetchOrUnavailable(...request: Parameters<typeof fetch>): Promise<Response> {
    try {
      return await fetch(...request);
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;

      const reason = error.cause instanceof Error ? error.cause.message : error.message;
      throw new ConnectError(`cannot reach ${url}: ${reason}`, Code.Unavailable, {}, [], error);
    }
  }

  const options = { baseUrl: url, fetch: fetchOrUnavailable };
  return guardTransport(
    createConnectTransport({ ...options, useBinaryFormat: true }),
    createConnectTransport({ ...options, useBinaryFormat: false }),
  );
}

function withToken(transport: Transport, token: string): Transport {
  function authorize(given: HeadersInit | undefined): Headers {
    const headers = new Headers(given);
    if (!headers.has("authorization")) headers.set("authorization", `Bearer ${token}`);
    return headers;
  }

  return {
    unary: (method, signal, timeoutMs, headers, input, context) =>
      transport.unary(method, signal, timeoutMs, authorize(headers), input, context),
    stream: (method, signal, timeoutMs, headers, input, context) =>
      transport.stream(method, signal, timeoutMs, authorize(headers), input, context),
  };
}
