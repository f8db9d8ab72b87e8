// What the files in commands/ share: their context, and the flags that several of them take.

import { type Command, Option } from "commander";
import type { Output } from "./terminal/output.js";
import { collect, parseTime, resourceName } from "./values.js";

export const ROLLOUT_HELP = "a rollout's number, or its full name";

/** What every command is given besides its arguments. */
export interface Context {
  output: Output;
  env: NodeJS.ProcessEnv;
}

export function projectOption(description = 'the project (default: "default")'): Option {
  return new Option("--project <id>", description).argParser(resourceName("projects"));
}

export function targetOption(
  description = "databases to use, such as 'pg1/tenant_*'; repeatable",
): Option {
  return new Option("--target <instance/pattern>", description).argParser(collect);
}

/** The flags that select some of a rollout's tasks. */
export interface TaskOptions {
  project?: string;
  target?: string[];
  version?: string[];
}

export function addTaskOptions(command: Command): Command {
  return command
    .addOption(projectOption())
    .addOption(targetOption("only the tasks on these databases; repeatable"))
    .option("--version <version>", "only this version or file name; repeatable", collect);
}

/** The flags that say when tasks start, and whether the command waits for them. */
export interface RunOptions {
  at?: Date;
  detach?: boolean;
}

export function addRunOptions(command: Command): Command {
  return command
    .option("--at <time>", "start at this time, such as 2030-01-31T02:00Z, or `now`", parseTime)
    .option("--detach", "queue the tasks, and exit without waiting for them");
}

/** The flags that say how migration files are read. */
export interface ReadFlags {
  encoding?: string;
  ignore?: string[];
  /** Each as `NAME=VALUE`. */
  placeholder?: string[];
}

export function addReadOptions(command: Command): Command {
  return command
    .option("--encoding <name>", "encoding of files that are not UTF-8, such as windows-1252")
    .option("--ignore <glob>", "ignore the folder's files that match; repeatable", collect)
    .option("--placeholder <name=value>", "fill a variable in the files; repeatable", collect);
}
