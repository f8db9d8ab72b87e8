import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { FileCheck } from "../../gen/rollwright/v1/plan_check_pb.js";
import { ScriptError } from "../script.js";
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
    if (engine === Engine.POSTGRES) {
      const { checkPostgres } = await import("../postgres/checks/check-postgres.js");
      await checkPostgres(content, report, maxStatementBytes);
    } else {
      const { checkMysql } = await import("../mysql/checks/check-mysql.js");
      await checkMysql(content, report);
    }
    report.readToEnd();
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    report.add(error.line, syntaxError(error.reason));
  }

  return { ...report.finish(), engine };
}
