import { parseRolloutName, rolloutName } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { UsageError } from "../errors.js";
import { DEFAULT_PROJECT } from "./values.js";

/** Takes a plan's number, or the full name of a plan or its rollout. */
export function parseRollout(text: string, project = DEFAULT_PROJECT): string {
  if (/^\d+$/.test(text)) return rolloutName(idOf(project), text);

  const name = text.endsWith("/rollout") ? text : `${text}/rollout`;
  const parts = parseRolloutName(name);
  if (parts && rolloutName(parts.project, parts.plan) === name) return name;

  throw new UsageError(
    `"${text}" is not a rollout. Give a plan number such as 12, or a name such as ` +
      "projects/default/plans/12/rollout. `rollwright status` lists them.",
  );
}

/** The shortest text that `parseRollout` reads as this rollout. */
export function rolloutLabel(name: string): string {
  const parts = parseRolloutName(name);
  return parts?.project === idOf(DEFAULT_PROJECT) ? parts.plan : name;
}
