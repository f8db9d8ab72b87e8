import { type Command, InvalidArgumentError } from "commander";
import { resourceName, wholeNumber } from "../arguments/values.js";
import type { Context } from "../context.js";

const VERBS = [
  ["add", "create one"],
  ["set", "change the settings that are given"],
] as const;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000 };
const LONGEST_TIMEOUT_MS = 86_400_000;

export function declareSettingsCommands(program: Command, context: Context): void {
  const environment = program.command("environment").description("manage the stages of rollouts");
  const project = program.command("project").description("manage projects and their limits");

  environment
    .command("list")
    .description("list environments, in the order of their stages")
    .action(async () => (await import("../commands/environment.js")).listEnvironments(context));

  project
    .command("list")
    .description("list projects")
    .action(async () => (await import("../commands/project.js")).listProjects(context));

  for (const [verb, description] of VERBS) {
    environment
      .command(verb)
      .description(description)
      .argument("<id>", "such as staging", resourceName("environments"))
      .option("--title <text>", "a name for people")
      .option("--order <number>", "stages run in rising order", wholeNumber(1, 1_000_000))
      .option("--require-approval", "its stages wait for `rollwright approve`")
      .option("--no-require-approval", "they do not")
      .action(async (name, options) =>
        (await import("../commands/environment.js")).saveEnvironment(context, verb, name, options),
      );

    project
      .command(verb)
      .description(description)
      .argument("<id>", "such as shop", resourceName("projects"))
      .option("--title <text>", "a name for people")
      .option(
        "--parallel-limit <number>",
        "runs at once in a rollout; 0: no limit",
        wholeNumber(0, 1_000_000),
      )
      .option(
        "--lock-timeout <span>",
        "longest wait for a lock, such as 2s; 0: for ever",
        parseTimeout,
      )
      .option("--lock-retries <number>", "more tries after such a wait", wholeNumber(0, 1_000))
      .action(async (name, options) =>
        (await import("../commands/project.js")).saveProject(context, verb, name, options),
      );
  }
}

function parseTimeout(text: string): number {
  if (text === "0") return 0;

  const [, amount = "", unit = ""] = /^(\d+(?:\.\d+)?)(ms|s|m|h)$/.exec(text) ?? [];
  // Never rounded down to 0, which means for ever.
  const exact = Number(amount) * (UNIT_MS[unit] ?? Number.NaN);
  if (exact <= LONGEST_TIMEOUT_MS) return exact > 0 ? Math.max(Math.round(exact), 1) : 0;

  throw new InvalidArgumentError("Give a span of up to 24h with its unit, such as 500ms or 2s.");
}
