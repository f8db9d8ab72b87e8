import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { PlanService } from "../../gen/rollwright/v1/plan_service_pb.js";
import { SheetService } from "../../gen/rollwright/v1/sheet_service_pb.js";

const MIB = 1024 * 1024;

interface RequestLimit {
  /** For one message, before and after decompression. */
  readonly bytes: number;
  readonly rule: string;
}

const ORDINARY: RequestLimit = {
  bytes: 4 * MIB,
  rule: "a request that carries no sheet may have at most 4 MiB; send less at once",
};

const WITH_SHEETS: RequestLimit = {
  // JSON carries a sheet in base64, which is a third larger.
  bytes: Math.ceil((128 * MIB * 4) / 3) + ORDINARY.bytes,
  rule: "a sheet, or a batch of them, may have at most 128 MiB; split it",
};

export function requestLimitOf(method: DescMethod): RequestLimit {
  if (method === PlanService.method.previewPlan) return WITH_SHEETS;

  const { createSheet, batchCreateSheets } = SheetService.method;

  return method === createSheet || method === batchCreateSheets ? WITH_SHEETS : ORDINARY;
}

export function tooLarge(method: DescMethod): ConnectError {
  const message = `the request is too large: ${requestLimitOf(method).rule}`;

  return new ConnectError(message, Code.ResourceExhausted);
}
