// How large a request may be. Connect's `readMaxBytes` is one number for each RPC, but a sheet in
// JSON is larger than the same sheet in binary.

import type { DescMethod } from "@bufbuild/protobuf";
import type { ConnectError } from "@connectrpc/connect";
import { PlanService } from "../../gen/rollwright/v1/plan_service_pb.js";
import { SheetService } from "../../gen/rollwright/v1/sheet_service_pb.js";
import { isPublic } from "../http/call.js";
import { Reason, refusal } from "../refusal.js";

const KIB = 1024;
const MIB = 1024 * KIB;

export const MAX_SHEET_BYTES = 128 * MIB;
export const MAX_ORDINARY_BYTES = 4 * MIB;

interface RequestLimit {
  /** For one message, before and after decompression. */
  readonly binaryBytes: number;
  readonly jsonBytes: number;
  /** The limit in words, for the refusal. */
  readonly rule: string;
}

/** Anyone can send these, and they hold no more than a name. */
const PUBLIC: RequestLimit = {
  binaryBytes: 16 * KIB,
  jsonBytes: 16 * KIB,
  rule: "a request for health or reflection may have at most 16 KiB",
};

const ORDINARY: RequestLimit = {
  binaryBytes: MAX_ORDINARY_BYTES,
  jsonBytes: MAX_ORDINARY_BYTES,
  rule: "a request that carries no sheet may have at most 4 MiB; send less at once",
};

const WITH_SHEETS: RequestLimit = {
  binaryBytes: MAX_SHEET_BYTES + MAX_ORDINARY_BYTES,
  // JSON carries a sheet in base64, which is a third larger.
  jsonBytes: Math.ceil((MAX_SHEET_BYTES * 4) / 3) + MAX_ORDINARY_BYTES,
  rule: "a sheet, or a batch of them, may have at most 128 MiB; split it",
};

export function carriesSheets(method: DescMethod): boolean {
  const { createSheet, batchCreateSheets } = SheetService.method;

  return [createSheet, batchCreateSheets, PlanService.method.previewPlan].some(
    (each) => each === method,
  );
}

export function requestLimitOf(method: DescMethod): RequestLimit {
  if (carriesSheets(method)) return WITH_SHEETS;

  return isPublic(method) ? PUBLIC : ORDINARY;
}

export function tooLarge(method: DescMethod, rule = requestLimitOf(method).rule): ConnectError {
  return refusal(Reason.REQUEST_TOO_LARGE, `the request is too large: ${rule}`);
}
