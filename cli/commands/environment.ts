import { type Environment, EnvironmentSchema, paginate } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { MAX_BATCH_ITEMS } from "../../client/paginate.js";
import { maskOf } from "../arguments/update-mask.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { jsonOf } from "../terminal/format.js";
import { table } from "../terminal/table.js";
import type { Line } from "../terminal/text.js";

interface EnvironmentOptions {
  title?: string;
  order?: number;
  requireApproval?: boolean;
}

export async function listEnvironments({ output, env }: Context): Promise<void> {
  const { workspace } = await connect(env);
  const pages = paginate(
    (pageToken) => workspace.listEnvironments({ pageSize: MAX_BATCH_ITEMS, pageToken }),
    (page) => page.environments,
  );
  const all: Environment[] = [];
  for await (const environment of pages) all.push(environment);

  output.result({ environments: all.map((each) => jsonOf(EnvironmentSchema, each)) }, tableOf(all));
}

export async function saveEnvironment(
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
