import type { PlanPreview, PreviewPlanRequest } from "../gen/rollwright/v1/plan_preview_pb.js";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../gen/rollwright/v1/plan_service_pb.js";

/** A plan's `online`, as PreviewPlan takes it. */
export function onlinePreview(
  online: { tool: Tool; flags: string[] } | undefined,
): Pick<PreviewPlanRequest, "onlineTool" | "onlineFlags"> {
  return { onlineTool: online ? Tool[online.tool] : "", onlineFlags: online?.flags ?? [] };
}

/** Reads PreviewPlan's stream, joining the messages that say the same. The commonest comes first. */
export async function collectPreviews(stream: AsyncIterable<PlanPreview>): Promise<PlanPreview[]> {
  const groups = new Map<string, PlanPreview>();

  for await (const preview of stream) {
    const key = JSON.stringify({ ...preview, databases: [] });
    const group = groups.get(key);

    if (group) group.databases.push(...preview.databases);
    else groups.set(key, preview);
  }

  return [...groups.values()].sort((one, other) => other.databases.length - one.databases.length);
}
