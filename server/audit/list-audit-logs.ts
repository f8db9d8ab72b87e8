import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import {
  type AuditLog,
  AuditLogSchema,
  type ListAuditLogsRequest,
} from "../../gen/rollwright/v1/workspace_service_pb.js";
import { type AuditRow, listEntries } from "../../store/audit/audit-log.js";
import type { Db } from "../../store/db.js";
import { parseName } from "../names.js";
import { readPage } from "../paging.js";

export async function listAuditLogs(
  db: Db,
  request: ListAuditLogsRequest,
): Promise<{ auditLogs: AuditLog[]; nextPageToken: string }> {
  const { caller, resource } = request;
  if (caller) parseName("caller", "tokens/{token}", caller);

  const { items, nextPageToken } = await readPage<AuditRow, [number]>(request, {
    start: [Number.MAX_SAFE_INTEGER],
    fetch: ([before], limit) => listEntries(db, { caller, resource, before, limit }),
    keyOf: (row) => [row.id],
  });

  return { auditLogs: items.map(toAuditLog), nextPageToken };
}

function toAuditLog({ id, createTime, ...entry }: AuditRow): AuditLog {
  return create(AuditLogSchema, {
    ...entry,
    name: `auditLogs/${id}`,
    createTime: timestampFromDate(createTime),
  });
}
