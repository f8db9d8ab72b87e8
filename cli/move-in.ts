// What `adopt` and `baseline` share. Both record versions as applied without running them.

import type { Command } from "commander";
import type { Plan_VersionOrder, RollwrightClient } from "../client/index.js";
import { idOf, targetLabel } from "../client/names.js";
import { uploadFiles } from "../client/plans.js";
import type { Context } from "./command.js";
import { addReadOptions, projectOption, type ReadFlags, targetOption } from "./command.js";
import { connect } from "./connect.js";
import { describeError, EXIT_FAILED } from "./errors.js";
import { findDatabases, syncInstances } from "./find-databases.js";
import { parseTarget } from "./names.js";
import { readMigrations } from "./read-migrations.js";
import { withStopMessage } from "./signals.js";
import { count, shellWord, table } from "./terminal/format.js";
import { type Line, type Span, styled } from "./terminal/text.js";
import { DEFAULT_PROJECT } from "./values.js";

const PARALLEL_DATABASES = 4;
const STOP_MESSAGE = "Stopped. Run the same command again to finish.";

export interface MoveOptions extends ReadFlags {
  target: string[];
  project?: string;
  dryRun?: boolean;
}

export function addMoveOptions(command: Command): Command {
  command
    .argument("[path]", "the folder of migrations; if given, their checksums are recorded too")
    .addOption(targetOption().makeOptionMandatory())
    .addOption(projectOption())
    .option("--dry-run", "show what would be recorded, and record nothing");

  return addReadOptions(command);
}

interface MoveRequest {
  name: string;
  files: Awaited<ReturnType<typeof uploadFiles>>;
  versionOrder?: Plan_VersionOrder;
  validateOnly?: boolean;
}

interface Reply {
  recordedCount: number;
  version: string;
  warnings: string[];
  /** Only from `adopt`, where it is empty if there was nothing to adopt. */
  tool?: string;
  table?: string;
}

interface Outcome extends Partial<Reply> {
  database: string;
  error?: { code: string; message: string };
}

/** Sends each database its request, and reports on all: one that is refused stops no other. */
export async function moveIn(
  { output, env }: Context,
  path: string | undefined,
  options: MoveOptions,
  send: (client: RollwrightClient, request: MoveRequest) => Promise<Reply>,
): Promise<void> {
  const { project = DEFAULT_PROJECT, dryRun = false } = options;
  const targets = options.target.map(parseTarget);
  const migrations = path === undefined ? undefined : await readMigrations(path, options);

  const client = await connect(env);
  await syncInstances(client, targets);
  const names = await findDatabases(client, { project, targets });

  const files = await uploadFiles(client, project, migrations?.files ?? []);
  const request = { files, versionOrder: migrations?.versionOrder, validateOnly: dryRun };
  const outcomes = await withStopMessage(output, [STOP_MESSAGE], () =>
    askEach(names, (name) => send(client, { ...request, name })),
  );

  const moved = outcomes.filter(({ error, tool }) => !error && tool !== "");
  const failed = outcomes.some(({ error }) => error);
  const next = applyCommand(path, options);

  output.result({ dryRun, databases: outcomes, next: moved.length > 0 ? next : "" }, [
    ...table(outcomes.map((outcome) => rowOf(outcome, dryRun))),
    ...closing({ moved: moved.length, failed, dryRun, next }),
  ]);
  output.note(...warningsOf(outcomes));

  if (failed || moved.length === 0) process.exitCode = EXIT_FAILED;
}

async function askEach(names: string[], ask: (name: string) => Promise<Reply>): Promise<Outcome[]> {
  const queue = names.entries();
  const outcomes: Outcome[] = [];

  async function worker(): Promise<void> {
    for (const [index, database] of queue) {
      try {
        const { recordedCount, version, warnings, tool, table } = await ask(database);
        outcomes[index] = { database, recordedCount, version, warnings, tool, table };
      } catch (error) {
        // What is wrong with the request or the token is so for every database.
        const { code, message } = describeError(error);
        if (code === "invalid_argument" || code === "permission_denied") throw error;

        outcomes[index] = { database, error: { code, message } };
      }
    }
  }

  await Promise.all(Array.from({ length: PARALLEL_DATABASES }, worker));
  return outcomes;
}

function rowOf(outcome: Outcome, dryRun: boolean): Span[] {
  const { database, error, tool, table: source, version, recordedCount = 0 } = outcome;
  const label = targetLabel(database);
  if (error) return [label, styled("red", `failed: ${error.message}`)];
  if (tool === "") return [label, "nothing to adopt"];

  const rows = `${dryRun ? "would record" : "recorded"} ${count(recordedCount, "row")}`;
  const done = recordedCount > 0 ? rows : "nothing new";
  const origin = tool ? ` from ${tool} (${source})` : "";

  return [label, `${done}${origin}; ${version ? `at version ${version}` : "no version applied"}`];
}

function closing(end: { moved: number; failed: boolean; dryRun: boolean; next: string }): Line[] {
  if (end.moved === 0 && !end.failed) {
    return ["No other tool's history was found. If its table was renamed, pass --table."];
  }
  if (end.dryRun) return ["This was a dry run: nothing was recorded."];
  if (end.moved === 0) return [];

  return [
    end.failed ? "Fix the databases that failed. Then continue with:" : "Continue with:",
    `  ${end.next}`,
  ];
}

function warningsOf(outcomes: Outcome[]): Line[] {
  const warnings = new Set(outcomes.flatMap((outcome) => outcome.warnings ?? []));

  return Array.from(warnings, (warning) => {
    const [first, ...others] = outcomes.filter((outcome) => outcome.warnings?.includes(warning));
    const more = others.length > 0 ? ` and ${others.length} more` : "";

    return `${targetLabel(first?.database ?? "")}${more}: ${warning}`;
  });
}

/** With the flags that decide how the files are read, since their checksums depend on those. */
function applyCommand(path: string | undefined, options: MoveOptions): string {
  const { target, project, encoding, ignore, placeholder } = options;
  const flags = { target, project: project && idOf(project), encoding, ignore, placeholder };

  const words = Object.entries(flags).flatMap(([flag, values]) =>
    [values ?? []].flat().map((value) => `--${flag} ${shellWord(value)}`),
  );
  return ["rollwright apply", shellWord(path ?? "PATH"), ...words].join(" ");
}
