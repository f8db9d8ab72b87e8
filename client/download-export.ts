import { Code, ConnectError } from "@connectrpc/connect";
import type {
  DownloadExportResponse_Omission,
  DownloadExportResponse_Summary,
} from "../gen/rollwright/v1/export_service_pb.js";
import type { Plan_ExportDataConfig_Format } from "../gen/rollwright/v1/plan_pb.js";
import type { RollwrightClient } from "./create-client.js";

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
  const leaving = new AbortController();
  let summary: DownloadExportResponse_Summary | undefined;

  try {
    for await (const { part } of client.exports.downloadExport(request, {
      signal: leaving.signal,
    })) {
      if (part.case === "omission") omissions.push(part.value);
      if (part.case === "data") await write(part.value);
      if (part.case === "summary") summary = part.value;
    }
  } finally {
    leaving.abort();
  }
  if (!summary) throw new ConnectError("the download was cut short", Code.Unavailable);

  const { format, databaseCount, rowCount } = summary;
  return { format, databaseCount, rowCount, omissions };
}
