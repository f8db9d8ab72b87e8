import { create } from "@bufbuild/protobuf";
import {
  type FileCheck,
  FileCheckSchema,
  FileCheck_Severity as Severity,
} from "../../../gen/rollwright/v1/plan_check_pb.js";
import type { CheckScript } from "../../../runner/engine.js";
import { ScriptError, type Statement } from "../../../runner/script.js";
import { type Danger, notChecked, type Observation, RULES, syntaxError } from "./rules.js";

const SILENCER = /(?:--|#|\/\*|\/\/)[ \t]*rollwright:ignore(-file)?(?![\w-])([^\r\n]*)/g;
/** What follows the names of rules: a reason, or the end of the comment. */
const AFTER_NAMES = /--|:|\*\//;

type Located = Danger & { readonly line: number };

/** Makes an engine's `CheckScript`. A `ScriptError` from `check` becomes a finding. */
export function createScriptChecker(
  check: (
    content: Buffer,
    report: Report,
    maxStatementBytes: number,
    isOnline?: boolean,
  ) => Promise<void>,
): CheckScript {
  return async (content, maxStatementBytes, isOnline) => {
    const report = new Report(content);

    try {
      await check(content, report, maxStatementBytes, isOnline);
      report.readToEnd();
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      report.add(error.line, syntaxError(error.reason));
    }

    return report.finish();
  };
}

/** The result for a file that was not read. `message` says why. */
export function uncheckedScript(message: string): FileCheck {
  const report = new Report(Buffer.alloc(0));
  report.add(1, notChecked(message));

  return report.finish();
}

/** Gathers what is seen in one script, less what its comments silence. */
export class Report {
  private readonly findings: Located[] = [];
  private readonly counts = new Map<string, number>();
  private readonly tables = new Set<string>();
  private readonly silencedInFile = new Set<string>();
  private readonly silencedByLine = new Map<number, Set<string>>();
  private position = 0;

  constructor(private readonly content: Buffer) {}

  /** Takes statements in their order. `end` is past any rows that belong to the statement. */
  observe({ start, end, line }: Statement, { kind, tables, dangers }: Observation): void {
    const silenced = this.readComments(start, line);
    this.position = end;
    if (silenced.size > 0) this.silencedByLine.set(line, silenced);

    this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
    for (const table of tables) this.tables.add(table);
    for (const danger of dangers) {
      if (!silenced.has(danger.rule)) this.findings.push({ line, ...danger });
    }
  }

  /** For a danger that shows only once the whole script is read. */
  add(line: number, danger: Danger): void {
    if (!this.silencedByLine.get(line)?.has(danger.rule)) this.findings.push({ ...danger, line });
  }

  /** Reads the comments after the last statement. */
  readToEnd(): void {
    if (!this.content.includes("rollwright:ignore", this.position)) return;

    this.readComments(this.content.length, lineFeeds(this.content.toString("latin1")) + 1);
  }

  finish(): FileCheck {
    const findings = this.findings
      .filter(({ rule }) => !this.silencedInFile.has(rule))
      .map((each) => ({
        ...each,
        severity: each.rule === "syntax" ? Severity.ERROR : Severity.WARNING,
      }))
      .sort((a, b) => b.severity - a.severity || a.line - b.line);

    return create(FileCheckSchema, {
      findings,
      statementCounts: Object.fromEntries(this.counts),
      tables: [...this.tables].sort(),
    });
  }

  /** Only text between statements is read, so a string cannot silence anything. */
  private readComments(end: number, endLine: number): Set<string> {
    const text = this.content.toString("utf8", this.position, end);
    const silenced = new Set<string>();
    let line = endLine - lineFeeds(text);
    let counted = 0;

    for (const { 1: forFile, 2: rest = "", index } of text.matchAll(SILENCER)) {
      line += lineFeeds(text.slice(counted, index));
      counted = index;

      for (const name of rest.split(AFTER_NAMES)[0]?.match(/[^\s,]+/g) ?? [""]) {
        if (!RULES.some((rule) => rule === name)) this.findings.push(unknownRule(name, line));
        (forFile ? this.silencedInFile : silenced).add(name);
      }
    }
    return silenced;
  }
}

function lineFeeds(text: string): number {
  return text.split("\n").length - 1;
}

function unknownRule(name: string, line: number): Located {
  return {
    rule: "unknown-rule",
    line,
    message: `There is no rule named "${name}", so it silences nothing.`,
    advice: `Name one of: ${RULES.join(", ")}.`,
  };
}
