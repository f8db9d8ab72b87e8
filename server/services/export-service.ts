import type { MessageInitShape } from "@bufbuild/protobuf";
import type { ServiceImpl } from "@connectrpc/connect";
import type {
  DownloadExportRequest,
  DownloadExportResponseSchema,
  ExportService,
} from "../../gen/rollwright/v1/export_service_pb.js";
import { Plan_ExportDataConfig_Format as Format } from "../../gen/rollwright/v1/plan_pb.js";
import type { Column, ExportRow } from "../../runner/export/job.js";
import {
  type ExportTask,
  KEPT_DAYS,
  listExportTasks,
  readChunk,
  type StoredResult,
} from "../../store/export-results.js";
import { databaseName } from "../../store/resource-names.js";
import type { Dependencies } from "../dependencies.js";
import { createCsv, createJsonLines, mergeColumns } from "../exports/formats.js";
import { Reason, refusal } from "../refusal.js";
import { findScope } from "../rollouts/scope.js";

/** Bounds one message. JSON Lines repeats column names, so a stored chunk can grow many times. */
const PIECE_CHARACTERS = 64 * 1024;

type Part = MessageInitShape<typeof DownloadExportResponseSchema>;

export function createExportService(deps: Dependencies): ServiceImpl<typeof ExportService> {
  return { downloadExport: (request, { signal }) => download(deps, request, signal) };
}

/** Joins the stored rows of all databases into one file. It holds one stored chunk at a time. */
async function* download(
  dependencies: Dependencies,
  request: DownloadExportRequest,
  signal: AbortSignal,
): AsyncGenerator<Part> {
  const { store } = dependencies;
  const { plan, range } = await findScope(store, request.parent);
  const tasks = await listExportTasks(store.db, range);
  const config = tasks[0] && plan.specs[tasks[0].spec]?.config;
  if (config?.case !== "exportDataConfig") {
    throw refusal(Reason.NO_EXPORT_TASK, `${request.parent} has no export task`, {
      resource: request.parent,
    });
  }

  for (const task of tasks.filter(({ result }) => !result)) {
    const target = databaseName(task.instanceId, task.database);
    yield { part: { case: "omission", value: { target, reason: explainOmission(task) } } };
  }

  const answers = tasks.flatMap(({ instanceId, database, result }) =>
    result ? [{ label: `${instanceId}/${database}`, result }] : [],
  );
  const { header, placed } = mergeColumns(answers.map(({ result }) => result.columns as Column[]));
  const format = request.format || config.value.format || Format.CSV;
  const file = format === Format.JSONL ? createJsonLines(header) : createCsv(header);
  let piece = answers.length > 0 ? file.opening : "";
  let rowCount = 0;

  for (const [index, { label, result }] of answers.entries()) {
    const toLine = file.linesOf(label, placed[index] ?? []);

    for await (const rows of readRows(dependencies, result, signal)) {
      rowCount += rows.length;

      for (const row of rows) {
        piece += toLine(row);
        if (piece.length < PIECE_CHARACTERS) continue;

        yield { part: { case: "data", value: Buffer.from(piece) } };
        piece = "";
      }
    }
  }
  if (piece) yield { part: { case: "data", value: Buffer.from(piece) } };

  const summary = { format, databaseCount: answers.length, rowCount: BigInt(rowCount) };
  yield { part: { case: "summary", value: summary } };
}

async function* readRows(
  { store, stopping }: Dependencies,
  result: StoredResult,
  signal: AbortSignal,
): AsyncGenerator<ExportRow[]> {
  for (let position = 0; position < result.chunkCount; position++) {
    signal.throwIfAborted();
    if (stopping.aborted)
      throw refusal(Reason.SERVER_STOPPING, "the server is stopping; download again");

    const chunk = await readChunk(store.db, result, position);
    if (!chunk)
      throw refusal(Reason.EXPORT_EXPIRED, "rows expired during the download; export again");

    yield JSON.parse(chunk.toString());
  }
}

function explainOmission({ status, detail }: ExportTask): string {
  if (status === "DONE") return `its rows were kept for ${KEPT_DAYS} days, and have expired`;
  return (status === "FAILED" && detail) || `its task is ${status}`;
}
