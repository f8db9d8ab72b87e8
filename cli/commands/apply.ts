import { basename, resolve } from "node:path";
import type { Command } from "commander";
import type { Plan_ChangeDatabaseConfig_Online_Tool as OnlineTool } from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { type Change, createPlan } from "../../client/plans.js";
import { findOnlineProblem, onlineTools } from "../../engines/registry.js";
import type { Context } from "../command.js";
import {
  addReadOptions,
  addRunOptions,
  projectOption,
  type ReadFlags,
  type RunOptions,
  targetOption,
} from "../command.js";
import { connect } from "../connect.js";
import { UsageError } from "../errors.js";
import { prepareCheck } from "../findings.js";
import { parseTarget, rolloutLabel } from "../names.js";
import { readMigrations } from "../read-migrations.js";
import { dryRun } from "../rollouts/dry-run.js";
import { runTasks } from "../rollouts/run-tasks.js";
import { databaseCount } from "../rollouts/wording.js";
import { withStopMessage } from "../signals.js";
import { count } from "../terminal/format.js";
import { collect, DEFAULT_PROJECT, parseLimit } from "../values.js";

interface ApplyOptions extends ReadFlags, RunOptions {
  target?: string[];
  create?: string[];
  failureLimit?: number;
  dryRun?: boolean;
  project?: string;
  allowOutOfOrder?: boolean;
  again?: boolean;
  online?: string;
  onlineFlag?: string[];
}

export function declare(command: Command, context: Context): void {
  const tools = [...onlineTools().keys()].join(", ");

  command
    .argument("<path>", "a folder of migrations, or one file")
    .addOption(targetOption("databases to change, such as 'pg1/tenant_*'; repeatable"))
    .option(
      "--create <instance/database>",
      "also change this database, and create it if it is missing; repeatable",
      collect,
    )
    .addOption(projectOption())
    .option("--dry-run", "show what would happen to each database, and change nothing")
    .option("--failure-limit <number>", "start no more tasks once this many failed", parseLimit)
    .option("--allow-out-of-order", "apply a version even if the database has a higher one")
    .option("--again", "repeat a one-off change, and run versions that were skipped")
    .option("--online <tool>", `alter tables with an online schema change tool: ${tools}`)
    .option(
      "--online-flag <flag>",
      "pass a flag to that tool, as in --online-flag=--chunk-size=500; repeatable",
      collect,
    )
    .action((path, options) => apply(context, path, options));

  addRunOptions(command);
  addReadOptions(command);
}

async function apply({ output, env }: Context, path: string, options: ApplyOptions): Promise<void> {
  const { project = DEFAULT_PROJECT, failureLimit, allowOutOfOrder, again, at, detach } = options;
  const newDatabases = [...new Set(options.create?.map(parseNewDatabase))];
  const targets = [...(options.target ?? []).map(parseTarget), ...newDatabases];
  if (targets.length === 0) {
    throw new UsageError(
      "Name the databases with --target INSTANCE/PATTERN or --create INSTANCE/DATABASE.",
    );
  }

  const online = readOnline(options);
  const title = `${basename(resolve(path))} to ${targets.map(targetLabel).join(", ")}`;

  const { files, versionOrder } = await readMigrations(path, options);
  const client = await connect(env);

  const change = {
    project,
    title,
    files,
    versionOrder,
    targets,
    newDatabases,
    failureLimit,
    allowOutOfOrder,
    again,
    online,
  };
  if (options.dryRun) return dryRun(client, output, change);

  const runChecked = prepareCheck(client, output, { project, targets }, files);
  const rollout = await withStopMessage(output, ["Stopped. No tasks were queued."], async () => {
    const plan = await createPlan(client, change);
    return client.rollouts.createRollout({ parent: plan.name });
  });

  const databases = count(databaseCount(rollout), "database");
  output.note(
    `Applying ${count(files.length, "file")} to ${databases}, as rollout ${rolloutLabel(rollout.name)}.`,
  );

  await runChecked(rollout.name, () => runTasks(client, output, rollout.name, { at, detach }));
}

function readOnline({ online, onlineFlag: flags = [] }: ApplyOptions): Change["online"] {
  if (online === undefined) {
    if (flags.length === 0) return undefined;
    throw new UsageError("--online-flag needs --online, which names the tool.");
  }

  const option = { tool: findOnlineTool(online), flags };
  const problem = findOnlineProblem(option);
  if (problem) throw new UsageError(`--online-flag: ${problem}.`);

  return option;
}

function parseNewDatabase(text: string): string {
  if (/^[^/*]+\/[^*]+$/.test(text)) return parseTarget(text);

  throw new UsageError(`--create ${text} must be INSTANCE/DATABASE with no *, such as pg1/shop.`);
}

function findOnlineTool(name: string): OnlineTool {
  const tools = onlineTools();
  const tool = tools.get(name);
  if (tool) return tool;

  throw new UsageError(`--online takes ${[...tools.keys()].join(" or ")}.`);
}
