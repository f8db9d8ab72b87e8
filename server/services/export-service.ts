import type { ServiceImpl } from "@connectrpc/connect";
import type { ExportService } from "../../gen/rollwright/v1/export_service_pb.js";
import type { Dependencies } from "../dependencies.js";
import { download } from "../exports/download.js";
import { findScope } from "../rollouts/scope.js";

export function createExportService(deps: Dependencies): ServiceImpl<typeof ExportService> {
  return {
    async *downloadExport(request, { signal }) {
      const scope = await findScope(deps.store, request.parent);

      yield* download(deps, scope, request, signal);
    },
  };
}
