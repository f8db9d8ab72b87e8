import { type FileCheck_Finding, FileCheck_Severity } from "../../client/index.js";
import { type Line, styled } from "../terminal/text.js";

export function isError(finding: FileCheck_Finding): boolean {
  return finding.severity === FileCheck_Severity.ERROR;
}

export function findingLines(path: string, finding: FileCheck_Finding): Line[] {
  const { line, message, rule, advice } = finding;
  const severity = isError(finding) ? styled("red", "error") : styled("yellow", "warning");

  return [
    [`${path}:${line}: `, severity, `: ${message} [${rule}]`],
    [styled("dim", `  ${advice}`)],
  ];
}
