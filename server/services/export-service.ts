import type { ServiceImpl } from "@connectrpc/connect";
import type { ExportService } from "../../gen/rollwright/v1/export_service_pb.js";
import type { Dependencies } from "../dependencies.js";
import { download } from "../exports/download.js";

export function createExportService(deps: Dependencies): ServiceImpl<typeof ExportService> {
  return { downloadExport: (request, { signal }) => download(deps, request, signal) };
}
