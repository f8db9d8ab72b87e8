import { durationFromMs, durationMs } from "@bufbuild/protobuf/wkt";
import { type Command, InvalidArgumentError } from "commander";
import { type Project, ProjectSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { jsonOf, table } from "../terminal/format.js";
import type { Line } from "../terminal/text.js";
import { maskOf, resourceName, wholeNumber } from "../values.js";

interface ProjectOptions {
  title?: string;
  parallelLimit?: number;
  /** In milliseconds. */
  lockTimeout?: number;
  lockRetries?: number;
}

const UNIT_MS: Record<string, number> = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000 };
const LONGEST_TIMEOUT_MS = 86_400_000;

export function declare(command: Command, context: Context): void {
  command
    .command("list")
    .description("list projects")
    .action(() => listProjects(context));

  for (const [verb, description] of [
    ["add", "create a project"],
    ["set", "change the settings that you pass"],
  ] as const) {
    command
      .command(verb)
      .description(description)
      .argument("<id>", "the project, such as shop", resourceName("projects"))
      .option("--title <text>", "a display name")
      .option(
        "--parallel-limit <number>",
        "maximum parallel runs per rollout; 0 means no limit",
        wholeNumber(0, 1_000_000),
      )
      .option(
        "--lock-timeout <duration>",
        "maximum wait for a lock, such as 2s; 0 means no limit",
        parseTimeout,
      )
      .option("--lock-retries <number>", "retries after a lock timeout", wholeNumber(0, 1_000))
      .action((name, options) => saveProject(context, verb, name, options));
  }
}

async function listProjects({ output, env }: Context): Promise<void> {
  const { projects } = await connect(env);
  const all = await listAll(projects.listProjects, (page) => page.projects);

  output.result({ projects: all.map((each) => jsonOf(ProjectSchema, each)) }, tableOf(all));
}

async function saveProject(
  { output, env }: Context,
  verb: "add" | "set",
  name: string,
  { title, parallelLimit, lockTimeout, lockRetries }: ProjectOptions,
): Promise<void> {
  const values = {
    title,
    parallelTasksPerRollout: parallelLimit,
    lockTimeout: lockTimeout === undefined ? undefined : durationFromMs(lockTimeout),
    lockRetries,
  };
  const updateMask = verb === "set" ? maskOf(values) : undefined;

  const { projects } = await connect(env);
  const saved = updateMask
    ? await projects.updateProject({ project: { name, ...values }, updateMask })
    : await projects.createProject({ projectId: name.slice("projects/".length), project: values });

  output.result({ project: jsonOf(ProjectSchema, saved) }, tableOf([saved]));
}

function tableOf(projects: Project[]): Line[] {
  const rows = projects.map(
    ({ name, title, parallelTasksPerRollout, lockTimeout, lockRetries }) => {
      const timeoutMs = lockTimeout ? durationMs(lockTimeout) : 0;

      return [
        idOf(name),
        String(parallelTasksPerRollout || "none"),
        timeoutMs > 0 ? `${timeoutMs / 1_000}s` : "none",
        String(lockRetries ?? ""),
        title,
      ];
    },
  );

  return table(rows, ["PROJECT", "PARALLEL LIMIT", "LOCK TIMEOUT", "LOCK RETRIES", "TITLE"]);
}

function parseTimeout(text: string): number {
  if (text === "0") return 0;

  const [, amount = "", unit = ""] = /^(\d+(?:\.\d+)?)(ms|s|m|h)$/.exec(text) ?? [];
  // Never rounded down to 0, which means for ever.
  const exact = Number(amount) * (UNIT_MS[unit] ?? Number.NaN);
  if (exact <= LONGEST_TIMEOUT_MS) return exact > 0 ? Math.max(Math.round(exact), 1) : 0;

  throw new InvalidArgumentError("Give a duration of up to 24h, such as 500ms or 2s.");
}
