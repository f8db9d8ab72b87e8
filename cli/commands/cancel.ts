import type { Command } from "commander";
import type { Context } from "../command.js";
import { projectOption, ROLLOUT_HELP } from "../command.js";
import { connect } from "../connect.js";
import { parseRollout } from "../names.js";
import { readReport } from "../rollouts/report.js";
import { watchRollout } from "../rollouts/watch.js";
import { count } from "../terminal/format.js";

export function declare(command: Command, context: Context): void {
  command
    .argument("<rollout>", ROLLOUT_HELP)
    .addOption(projectOption())
    .action((rollout, options) => cancel(context, rollout, options));
}

async function cancel(
  { output, env }: Context,
  rollout: string,
  options: { project?: string },
): Promise<void> {
  const name = parseRollout(rollout, options.project);
  const client = await connect(env);

  const { canceledCount, stoppingCount } = await client.rollouts.batchCancelTaskRuns({
    parent: name,
  });

  if (canceledCount + stoppingCount === 0) output.note("Nothing was waiting or running.");
  if (stoppingCount > 0) output.note(`Stopping ${count(stoppingCount, "running task")}…`);

  // A running change may still commit, so only its end tells what happened.
  const ended =
    stoppingCount > 0
      ? await watchRollout(client, output, name)
      : await client.rollouts.getRollout({ name });

  const { json, lines, advice } = await readReport(client, ended);
  output.result({ canceledCount, stoppingCount, ...json }, lines);
  output.note(...advice);
}
