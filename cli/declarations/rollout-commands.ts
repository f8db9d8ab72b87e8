import { type Command, Option } from "commander";
import { parseTime } from "../arguments/time.js";
import { collect, parseLimit, resourceName } from "../arguments/values.js";
import type { Context } from "../context.js";

const ROLLOUT = "a plan number, or a rollout's full name";
const AT = "start no earlier than this ISO time, such as 2030-01-31T02:00Z, or `now`";
const DETACH = "queue the work and return without waiting";
const DEFAULT_LIMIT = 20;

export function declareRolloutCommands(program: Command, context: Context): void {
  function command(name: string, description: string): Command {
    return program
      .command(name)
      .description(description)
      .option("--project <id>", "the project (default: default)", resourceName("projects"));
  }

  function taskCommand(name: string, description: string, rollout = "<rollout>"): Command {
    return command(name, description)
      .argument(rollout, ROLLOUT)
      .option("--target <instance/pattern>", "only these databases; repeatable", collect)
      .option("--version <version>", "only this version, or file name; repeatable", collect);
  }

  command("apply", "roll a folder of migrations, or one file, out to databases")
    .argument("<path>", "a folder of migrations, or one file")
    .option("--target <instance/pattern>", "such as 'pg1/tenant_*'; repeatable", collect)
    .option(
      "--create <instance/database>",
      "create it if need be, and target it; repeatable",
      collect,
    )
    .option("--failure-limit <number>", "start no more once so many tasks failed", parseLimit)
    .option("--dry-run", "say what would happen on each database, and change nothing")
    .option("--at <time>", AT, parseTime)
    .option("--allow-out-of-order", "apply a version even where a higher one is applied")
    .option("--again", "repeat a one-off change, and run versions that were skipped")
    .option(
      "--online <tool>",
      "on MySQL and MariaDB, alter tables through pt-online-schema-change (pt-osc) or gh-ost (preview)",
    )
    .option(
      "--online-flag <flag>",
      "for that tool, as in --online-flag=--chunk-size=500; repeatable",
      collect,
    )
    .option("--encoding <name>", "encoding of the files that are not UTF-8")
    .option("--placeholder <name=value>", "fill a Flyway or goose variable; repeatable", collect)
    .option("--ignore <glob>", "pass over these files of the folder; repeatable", collect)
    .option("--detach", DETACH)
    .action(async (path, options) =>
      (await import("../commands/apply.js")).apply(context, path, options),
    );

  taskCommand("status", "show a rollout, or list the recent ones", "[rollout]")
    .addOption(
      new Option("--watch", "follow it to its end").conflicts(["tasks", "target", "version"]),
    )
    .option("--tasks", "list its tasks")
    .option("--limit <number>", "most rollouts to list", parseLimit, DEFAULT_LIMIT)
    .action(async (rollout, options) =>
      (await import("../commands/status.js")).status(context, rollout, options),
    );

  taskCommand("logs", "show what a rollout's runs did; the failed and running ones, if any")
    .option("--limit <number>", "most tasks to show", parseLimit, DEFAULT_LIMIT)
    .action(async (rollout, options) =>
      (await import("../commands/logs.js")).logs(context, rollout, options),
    );

  taskCommand("retry", "run a rollout's failed, canceled and unstarted tasks")
    .option("--at <time>", AT, parseTime)
    .addOption(
      new Option("--assume-applied", "a statement of unknown outcome took effect").conflicts(
        "assumeNotApplied",
      ),
    )
    .option("--assume-not-applied", "it did not take effect: run it again")
    .option("--detach", DETACH)
    .action(async (rollout, options) =>
      (await import("../commands/retry.js")).retry(context, rollout, options),
    );

  taskCommand("skip", "give up on a rollout's failed tasks, so that later ones can run")
    .option("--reason <text>", "why, for the record")
    .option("--unfinished", "also skip tasks that are waiting, canceled or not started")
    .action(async (rollout, options) =>
      (await import("../commands/skip.js")).skip(context, rollout, options),
    );

  command("approve", "let a stage run in an environment that requires approval")
    .argument("<rollout>", ROLLOUT)
    .option(
      "--stage <environment>",
      "default: the first that lacks it",
      resourceName("environments"),
    )
    .action(async (rollout, options) =>
      (await import("../commands/approve.js")).approve(context, rollout, options),
    );

  command("cancel", "stop a rollout's waiting and running tasks")
    .argument("<rollout>", ROLLOUT)
    .action(async (rollout, options) =>
      (await import("../commands/cancel.js")).cancel(context, rollout, options),
    );
}
