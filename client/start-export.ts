import type { Plan_ExportDataConfig_Format } from "../gen/rollwright/v1/plan_pb.js";
import type { RollwrightClient } from "./create-client.js";

const MAX_TITLE_LENGTH = 200;

export interface NewExport {
  /** `projects/{project}`. */
  project: string;
  /** Cut to the length that a plan allows. */
  title?: string;
  /** One query, in UTF-8. */
  query: Uint8Array;
  targets: string[];
  format?: Plan_ExportDataConfig_Format;
}

/** Plans an export and queues all of it. Gives the name of its rollout. */
export async function startExport(client: RollwrightClient, wanted: NewExport): Promise<string> {
  const { project: parent, query: content, targets, format } = wanted;
  const title = [...(wanted.title ?? "")].slice(0, MAX_TITLE_LENGTH).join("");

  const { name: sheet } = await client.sheets.createSheet({ parent, sheet: { content } });
  const plan = await client.plans.createPlan({
    parent,
    plan: {
      title,
      specs: [{ config: { case: "exportDataConfig", value: { sheet, targets, format } } }],
    },
  });
  const { name } = await client.rollouts.createRollout({ parent: plan.name });
  await client.rollouts.batchRunTasks({ parent: name });

  return name;
}
