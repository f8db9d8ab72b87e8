import { basename, resolve } from "node:path";
import { rolloutLabel } from "../arguments/rollout.js";
import { parseTarget, targetLabel } from "../arguments/target.js";
import { DEFAULT_PROJECT } from "../arguments/values.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { type ReadOptions, readMigrations } from "../migrations/read-migrations.js";
import { createRollout } from "../rollouts/create-rollout.js";
import { type RunOptions, runTasks } from "../rollouts/run-tasks.js";
import { databaseCount } from "../rollouts/wording.js";
import { withFarewell } from "../signals.js";
import { count } from "../terminal/format.js";

interface ApplyOptions extends ReadOptions, RunOptions {
  target: string[];
  project?: string;
  allowOutOfOrder?: boolean;
  again?: boolean;
}

export async function apply(
  { output, env }: Context,
  path: string,
  options: ApplyOptions,
): Promise<void> {
  const { project = DEFAULT_PROJECT, allowOutOfOrder, again, at, detach } = options;
  const targets = options.target.map(parseTarget);
  const title = `${basename(resolve(path))} to ${targets.map(targetLabel).join(", ")}`;

  const migrations = await readMigrations(path, options);
  const client = await connect(env);

  const rollout = await withFarewell(output, ["Stopped before anything was queued."], () =>
    createRollout(client, { project, title, migrations, targets, allowOutOfOrder, again }),
  );

  const files = count(migrations.files.length, "file");
  const databases = count(databaseCount(rollout), "database");
  output.note(`Applying ${files} to ${databases}, as rollout ${rolloutLabel(rollout.name)}.`);

  await runTasks(client, output, rollout.name, { at, detach });
}
