import type { Command } from "commander";
import { lacksApproval, StageSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import type { Context } from "../command.js";
import { projectOption, ROLLOUT_HELP } from "../command.js";
import { connect } from "../connect.js";
import { CommandError } from "../errors.js";
import { parseRollout, rolloutLabel } from "../names.js";
import { approvalLines } from "../rollouts/wording.js";
import { count, jsonOf } from "../terminal/format.js";
import { resourceName } from "../values.js";

export function declare(command: Command, context: Context): void {
  command
    .argument("<rollout>", ROLLOUT_HELP)
    .addOption(projectOption())
    .option(
      "--stage <environment>",
      "the stage to approve (default: the first that needs it)",
      resourceName("environments"),
    )
    .action((rollout, options) => approve(context, rollout, options));
}

async function approve(
  { output, env }: Context,
  text: string,
  options: { project?: string; stage?: string },
): Promise<void> {
  const name = parseRollout(text, options.project);
  const label = rolloutLabel(name);
  const client = await connect(env);
  const rollout = await client.rollouts.getRollout({ name });

  const wanted = rollout.stages.find((stage) =>
    options.stage ? stage.environment === options.stage : lacksApproval(stage),
  );
  if (!wanted && options.stage) {
    const stages = rollout.stages.map((stage) => idOf(stage.environment)).join(", ");
    const message = `Rollout ${label} has no stage ${idOf(options.stage)}, only ${stages}.`;
    throw new CommandError(message, { code: "not_found" });
  }
  if (!wanted) throw new CommandError(`No stage of rollout ${label} is waiting for approval.`);

  const stage = await client.rollouts.approveStage({ name: wanted.name });
  const size = count(stage.databaseCount, "database");

  output.result({ stage: jsonOf(StageSchema, stage) }, [
    `Stage ${idOf(stage.environment)} (${size}) of rollout ${label}, "${rollout.title}", is approved by ${stage.approver}.`,
  ]);
  output.note(
    ...approvalLines({ ...rollout, stages: rollout.stages.filter((each) => each !== wanted) }),
  );
  if (stage.counts?.notStarted || stage.counts?.canceled) {
    output.note(`Some of its tasks are not queued. To run them: rollwright retry ${label}`);
  }
}
