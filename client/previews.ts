import type { PlanPreview } from "../gen/rollwright/v1/plan_preview_pb.js";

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
