import { statSync } from "node:fs";
import { join } from "node:path";
import { Engine, type FileCheck, FileCheckSchema } from "../../client/index.js";
import { checkScript } from "../../engines/checks/check-script.js";
import { findingLines, isError } from "../checks/finding-lines.js";
import type { Context } from "../context.js";
import { EXIT_FAILED } from "../errors.js";
import { type ReadOptions, readMigrations } from "../migrations/read-migrations.js";
import { count, formatNumber, jsonOf } from "../terminal/format.js";

const MAX_STATEMENT_BYTES = 8 * 1024 * 1024;
const TABLES_SHOWN = 20;

interface CheckOptions extends ReadOptions {
  engine: "postgres" | "mysql";
  strict?: boolean;
}

export async function check(
  { output }: Context,
  root: string,
  options: CheckOptions,
): Promise<void> {
  const engine = options.engine === "mysql" ? Engine.MYSQL : Engine.POSTGRES;
  const migrations = await readMigrations(root, options);

  const files: FileCheck[] = [];
  for (const { path, version, content } of migrations.files) {
    const result = await checkScript(engine, content, MAX_STATEMENT_BYTES);
    files.push({ ...result, version, path: pathOnDisk(root, path) });
  }

  const findings = files.flatMap((file) => file.findings);
  const errors = findings.filter(isError).length;
  const verdict = `${count(errors, "error")}, ${count(findings.length - errors, "warning")}`;

  output.result({ files: files.map((file) => jsonOf(FileCheckSchema, file)) }, [
    ...files.flatMap((file) => file.findings.flatMap((each) => findingLines(file.path, each))),
    ...summary(files),
    `Checked ${count(files.length, "file")}: ${verdict}.`,
    ...(engine === Engine.MYSQL ? ["MySQL's syntax is not fully checked."] : []),
  ]);

  if (errors > 0 || (options.strict && findings.length > 0)) process.exitCode = EXIT_FAILED;
}

/** A path that an editor can open from where the command ran. */
function pathOnDisk(root: string, path: string): string {
  if (!statSync(root).isDirectory()) return root;

  // The path of a migration that is named by its folder begins with that folder.
  const inside = join(root, path);
  return statSync(inside, { throwIfNoEntry: false }) ? inside : join(root, "..", path);
}

function summary(files: FileCheck[]): string[] {
  const counts = new Map<string, number>();
  for (const [kind, amount] of files.flatMap((file) => Object.entries(file.statementCounts))) {
    counts.set(kind, (counts.get(kind) ?? 0) + amount);
  }

  const kinds = [...counts]
    .sort((a, b) => b[1] - a[1])
    .map(([kind, amount]) => `${formatNumber(amount)} ${kind}`);
  const tables = [...new Set(files.flatMap((file) => file.tables))].sort();
  const more = tables.length > TABLES_SHOWN ? `, and ${tables.length - TABLES_SHOWN} more` : "";

  return [
    `Statements: ${kinds.join(", ") || "none"}`,
    `Tables: ${tables.slice(0, TABLES_SHOWN).join(", ") || "none"}${more}`,
  ];
}
