import type { Command } from "commander";
import { type Environment, EnvironmentSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { jsonOf, table } from "../terminal/format.js";
import type { Line } from "../terminal/text.js";
import { maskOf, resourceName, wholeNumber } from "../values.js";

interface EnvironmentOptions {
  title?: string;
  order?: number;
  requireApproval?: boolean;
}

export function declare(command: Command, context: Context): void {
  command
    .command("list")
    .description("list environments in the order that their stages run")
    .action(() => listEnvironments(context));

  for (const [verb, description] of [
    ["add", "create an environment"],
    ["set", "change the settings that you pass"],
  ] as const) {
    command
      .command(verb)
      .description(description)
      .argument("<id>", "the environment, such as staging", resourceName("environments"))
      .option("--title <text>", "a display name")
      .option(
        "--order <number>",
        "environments with a lower order run first",
        wholeNumber(1, 1_000_000),
      )
      .option("--require-approval", "make its stages wait for `rollwright approve`")
      .option("--no-require-approval", "let its stages run without approval")
      .action((name, options) => saveEnvironment(context, verb, name, options));
  }
}

async function listEnvironments({ output, env }: Context): Promise<void> {
  const { workspace } = await connect(env);
  const all = await listAll(workspace.listEnvironments, (page) => page.environments);

  output.result({ environments: all.map((each) => jsonOf(EnvironmentSchema, each)) }, tableOf(all));
}

async function saveEnvironment(
  { output, env }: Context,
  verb: "add" | "set",
  name: string,
  { title, order, requireApproval }: EnvironmentOptions,
): Promise<void> {
  const values = { title, order, requiresApproval: requireApproval };
  const updateMask = verb === "set" ? maskOf(values) : undefined;

  const { workspace } = await connect(env);
  const saved = updateMask
    ? await workspace.updateEnvironment({ environment: { name, ...values }, updateMask })
    : await workspace.createEnvironment({
        environmentId: name.slice("environments/".length),
        environment: values,
      });

  output.result({ environment: jsonOf(EnvironmentSchema, saved) }, tableOf([saved]));
}

function tableOf(environments: Environment[]): Line[] {
  const rows = environments.map(({ name, title, order, requiresApproval }) => [
    idOf(name),
    String(order),
    requiresApproval ? "required" : "not required",
    title,
  ]);

  return table(rows, ["ENVIRONMENT", "ORDER", "APPROVAL", "TITLE"]);
}
