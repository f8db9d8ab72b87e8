import type { Command } from "commander";
import { type AuditLog, AuditLogSchema, paginate } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { MAX_BATCH_ITEMS } from "../../client/paginate.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { formatTime, jsonOf, table } from "../terminal/format.js";
import { nonEmpty, parseLimit, resourceName } from "../values.js";

interface AuditOptions {
  caller?: string;
  resource?: string;
  limit: number;
}

export function declare(command: Command, context: Context): void {
  command
    .option("--caller <token>", "only requests made with this token", resourceName("tokens"))
    .option(
      "--resource <name>",
      "only this resource and those under it, such as instances/pg1",
      nonEmpty,
    )
    .option("--limit <number>", "maximum entries to list", parseLimit, 50)
    .action((options) => audit(context, options));
}

async function audit({ output, env }: Context, options: AuditOptions): Promise<void> {
  const { caller, resource, limit } = options;
  const client = await connect(env);

  // One more than the limit tells whether anything was left out.
  const pageSize = Math.min(limit + 1, MAX_BATCH_ITEMS);
  const all = paginate(
    (pageToken) => client.workspace.listAuditLogs({ caller, resource, pageSize, pageToken }),
    (page) => page.auditLogs,
  );

  const found: AuditLog[] = [];
  for await (const entry of all) {
    found.push(entry);
    if (found.length > limit) break;
  }

  const entries = found.slice(0, limit);
  const rows = entries.map((entry) => [
    formatTime(entry.createTime),
    callerOf(entry),
    idOf(entry.method),
    entry.code || "not ended",
    entry.resource,
  ]);

  output.result(
    { auditLogs: entries.map((entry) => jsonOf(AuditLogSchema, entry)) },
    rows.length > 0
      ? table(rows, ["TIME", "CALLER", "METHOD", "RESULT", "RESOURCE"])
      : ["No entries."],
  );
  if (found.length === 0 && resource && !resource.includes("/")) {
    output.note("--resource takes a full name, such as instances/pg1 or projects/default.");
  }
  if (found.length > limit) output.note("There are older entries. Raise --limit to see them.");
}

function callerOf({ caller, callerTitle }: AuditLog): string {
  if (!caller) return "no valid token";
  return callerTitle ? `${idOf(caller)} (${callerTitle})` : idOf(caller);
}
