import { Code, ConnectError } from "@connectrpc/connect";
import type {
  DownloadExportResponse_Omission,
  DownloadExportResponse_Summary,
} from "../gen/rollwright/v1/export_service_pb.js";
import type { Plan_ExportDataConfig_Format } from "../gen/rollwright/v1/plan_pb.js";
import type { RollwrightClient } from "./create-client.js";
import { fitTitle } from "./plans.js";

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
  const title = fitTitle(wanted.title ?? "");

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

export interface DownloadedExport extends Omit<DownloadExportResponse_Summary, "$typeName"> {
  /** The databases of which the file has no row. */
  omissions: DownloadExportResponse_Omission[];
}

/** Gives `write` an export's file piece by piece. Resolves only once it has had the whole. */
export async function downloadExport(
  client: Pick<RollwrightClient, "exports">,
  request: { parent: string; format?: Plan_ExportDataConfig_Format },
  write: (data: Uint8Array) => unknown,
): Promise<DownloadedExport> {
  const omissions: DownloadExportResponse_Omission[] = [];
  const download = new AbortController();
  let summary: DownloadExportResponse_Summary | undefined;

  try {
    for await (const { part } of client.exports.downloadExport(request, {
      signal: download.signal,
    })) {
      if (part.case === "omission") omissions.push(part.value);
      if (part.case === "data") await write(part.value);
      if (part.case === "summary") summary = part.value;
    }
  } finally {
    // If `write` throws, leaving the loop alone would keep the connection open.
    download.abort();
  }
  if (!summary) throw new ConnectError("the download was cut short", Code.Unavailable);

  const { format, databaseCount, rowCount } = summary;
  return { format, databaseCount, rowCount, omissions };
}
