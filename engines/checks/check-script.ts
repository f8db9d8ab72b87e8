import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { FileCheck } from "../../gen/rollwright/v1/plan_check_pb.js";
import { ScriptError } from "../../runner/script.js";
import { folderOf } from "../registry.js";
import { Report } from "./report.js";
import { syntaxError } from "./rules.js";

/** Parsing one statement cannot be interrupted, so `maxStatementBytes` bounds the longest stall. */
export async function checkScript(
  engine: Engine,
  content: Buffer,
  maxStatementBytes: number,
): Promise<FileCheck> {
  const report = new Report(content);

  try {
    const { check } = await folderOf(engine).checks();
    await check(content, report, maxStatementBytes);
    report.readToEnd();
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    report.add(error.line, syntaxError(error.reason));
  }

  return { ...report.finish(), engine };
}
