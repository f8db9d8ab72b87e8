import { statSync } from "node:fs";
import { join } from "node:path";
import { type Command, Option } from "commander";
import {
  ENGINES,
  Engine,
  EngineTraits_Support,
  engineTraits,
  type FileCheck,
  FileCheckSchema,
} from "../../client/index.js";
import { checkScript, definitionOf } from "../../engines/registry.js";
import { languageOfEngine, languageOfFile, SQL } from "../../formats/languages.js";
import type { Migrations } from "../../formats/read-migrations.js";
import type { Context } from "../command.js";
import { addReadOptions, type ReadFlags } from "../command.js";
import { EXIT_FAILED, UsageError } from "../errors.js";
import { findingLines, isError } from "../findings.js";
import { readMigrations } from "../read-migrations.js";
import { count, formatNumber, jsonOf } from "../terminal/format.js";

/** Larger statements are not parsed. The limit is above the server's, since only this process waits. */
const MAX_STATEMENT_BYTES = 8 * 1024 * 1024;
const TABLES_SHOWN = 20;

interface CheckOptions extends ReadFlags {
  /** The name of an `Engine`, in lower case. */
  engine?: string;
  strict?: boolean;
}

export function declare(command: Command, context: Context): void {
  const engines = ENGINES.filter(
    (engine) => engineTraits(engine).support !== EngineTraits_Support.UNSUPPORTED,
  );
  const nameOf = (engine: Engine): string => Engine[engine].toLowerCase();
  const help = `the engine that the files are for (default: chosen by their extension; ${nameOf(SQL.engine)} for .sql)`;

  command
    .argument("<path>", "a folder of migrations, or one file")
    .addOption(new Option("--engine <engine>", help).choices(engines.map(nameOf)))
    .option("--strict", "exit with 1 on warnings too")
    .action((path, options) => check(context, path, options));

  addReadOptions(command);
}

async function check({ output }: Context, root: string, options: CheckOptions): Promise<void> {
  const migrations = await readMigrations(root, options);
  const engine = chooseEngine(options.engine, migrations);

  const files: FileCheck[] = [];
  for (const { path, version, content } of migrations.files) {
    const result = await checkScript(
      engine,
      Buffer.from(content.buffer, content.byteOffset, content.length),
      MAX_STATEMENT_BYTES,
    );
    files.push({ ...result, version, path: pathOnDisk(root, path) });
  }

  const findings = files.flatMap((file) => file.findings);
  const errors = findings.filter(isError).length;
  const verdict = `${count(errors, "error")}, ${count(findings.length - errors, "warning")}`;
  const { title } = engineTraits(engine);
  const { checksAllSyntax } = definitionOf(engine);

  output.result({ files: files.map((file) => jsonOf(FileCheckSchema, file)) }, [
    ...files.flatMap((file) => file.findings.flatMap((each) => findingLines(file.path, each))),
    ...summary(files, engine),
    `Checked ${count(files.length, "file")}: ${verdict}.`,
    ...(checksAllSyntax ? [] : [`${title}'s syntax is not fully checked.`]),
  ]);

  if (errors > 0 && options.engine === undefined && checksAllSyntax) {
    output.note(`The files were checked for ${title}. For another engine, pass --engine.`);
  }
  if (errors > 0 || (options.strict && findings.length > 0)) process.exitCode = EXIT_FAILED;
}

function chooseEngine(name: string | undefined, { language, files }: Migrations): Engine {
  if (name === undefined) return language.engine;

  const engine = Engine[name.toUpperCase() as keyof typeof Engine];
  const own = languageOfEngine(engine);
  const foreign = files.find(({ path }) => (languageOfFile(path) ?? own) !== own);
  if (!foreign) return engine;

  const { title, fileExtensions } = engineTraits(engine);
  throw new UsageError(
    `${foreign.path} is not for ${title}, which takes ${fileExtensions.join(" and ")} files. ` +
      "Pass another --engine, or leave it out.",
  );
}

/** A path that an editor can open from where the command ran. */
function pathOnDisk(root: string, path: string): string {
  if (!statSync(root).isDirectory()) return root;

  // The path of a migration that is named by its folder begins with that folder.
  const inside = join(root, path);
  return statSync(inside, { throwIfNoEntry: false }) ? inside : join(root, "..", path);
}

function summary(files: FileCheck[], engine: Engine): string[] {
  const { headings } = definitionOf(engine);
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
    `${headings.statements}: ${kinds.join(", ") || "none"}`,
    `${headings.tables}: ${tables.slice(0, TABLES_SHOWN).join(", ") || "none"}${more}`,
  ];
}
