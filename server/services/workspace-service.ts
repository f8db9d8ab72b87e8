import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ServiceImpl } from "@connectrpc/connect";
import { FORMAT } from "../../formats/features.js";
import {
  type AuditLog,
  AuditLogSchema,
  type Environment,
  EnvironmentSchema,
  type WorkspaceService,
} from "../../gen/rollwright/v1/workspace_service_pb.js";
import { type AuditRow, listEntries } from "../../store/audit-log.js";
import {
  createEnvironment,
  deleteEnvironment,
  type EnvironmentRow,
  listEnvironments,
  updateEnvironment,
} from "../../store/environments.js";
import { reviewLimits } from "../../store/scheduling/commands.js";
import type { Dependencies } from "../dependencies.js";
import { applyMask, creationMask, type Mask, readMask } from "../requests/field-mask.js";
import { checkId, parseId, parseName } from "../requests/names.js";
import { readPage } from "../requests/paging.js";
import { withFields } from "../requests/record-errors.js";
import { createTokenMethods } from "./token-methods.js";

export function createWorkspaceService(deps: Dependencies): ServiceImpl<typeof WorkspaceService> {
  const { db } = deps.store;

  return {
    ...createTokenMethods(db),

    async listAuditLogs(request) {
      const { caller, resource } = request;
      if (caller) parseName("caller", "tokens/{token}", caller);

      const { items, nextPageToken } = await readPage<AuditRow, [number]>(request, {
        start: [Number.MAX_SAFE_INTEGER],
        fetch: ([before], limit) => listEntries(db, { caller, resource, before, limit }),
        keyOf: (row) => [row.id],
      });

      return { auditLogs: items.map(toAuditLog), nextPageToken };
    },

    getServerInfo() {
      return {
        version: deps.version,
        replica: deps.replica,
        hosted: deps.tlsFiles.hosted,
        format: FORMAT,
      };
    },

    async listEnvironments(request) {
      const { items, nextPageToken } = await readPage<EnvironmentRow, [number, string]>(request, {
        start: [0, ""],
        fetch: (after, limit) => listEnvironments(db, after, limit),
        keyOf: (row) => [row.position, row.id],
      });

      return { environments: items.map(toEnvironment), nextPageToken };
    },

    async createEnvironment({ environmentId, environment }) {
      const id = checkId("environment_id", environmentId);
      const settings = settingsOf(environment, creationMask(EnvironmentSchema));

      return toEnvironment(await createEnvironment(db, { id, ...settings }));
    },

    async updateEnvironment({ environment, updateMask }) {
      const id = parseId("environment.name", "environment", environment?.name ?? "");
      const mask = readMask(EnvironmentSchema, updateMask);
      const { title, position, requiresApproval } = settingsOf(environment, mask);

      const changes = {
        ...(mask.has("title") && { title }),
        ...(mask.has("order") && { position }),
        ...(mask.has("requires_approval") && { requiresApproval }),
      };
      const updated = await withFields(
        { Environment: "environment.name" },
        updateEnvironment(db, id, changes),
      );
      if (mask.has("requires_approval")) await reviewLimits(db);

      return toEnvironment(updated);
    },

    async deleteEnvironment({ name }) {
      const id = parseId("name", "environment", name);
      await withFields({ Environment: "name" }, deleteEnvironment(db, id));
      return {};
    },
  };
}

function settingsOf(requested: Environment | undefined, mask: Mask): Omit<EnvironmentRow, "id"> {
  const wanted = applyMask("environment", EnvironmentSchema, requested, mask);

  return { title: wanted.title, position: wanted.order, requiresApproval: wanted.requiresApproval };
}

function toEnvironment({ id, title, position, requiresApproval }: EnvironmentRow): Environment {
  return create(EnvironmentSchema, {
    name: `environments/${id}`,
    title,
    order: position,
    requiresApproval,
  });
}

function toAuditLog({ id, createTime, ...entry }: AuditRow): AuditLog {
  return create(AuditLogSchema, {
    ...entry,
    name: `auditLogs/${id}`,
    createTime: timestampFromDate(createTime),
  });
}
