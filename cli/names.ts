import { parseRolloutName, rolloutName } from "../client/index.js";
import { idOf, targetName } from "../client/names.js";
import { UsageError } from "./errors.js";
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

/** Turns the value of a `--target` into a plan's target. */
export function parseTarget(text: string): string {
  const name = targetName(text);
  if (name) return name;

  throw new UsageError(
    `--target ${text} must be INSTANCE/DATABASE, such as pg1/shop or 'pg1/tenant_*'.`,
  );
}

/** Whether a name fits a pattern, in which `*` matches any text and `%2A` is a literal star. */
export function matchesTarget(target: string, name: string): boolean {
  const [first = "", ...middle] = target.split("*").map((part) => part.replace(/%2A/gi, "*"));
  const last = middle.pop();
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;

  let position = first.length;
  for (const part of middle) {
    const found = name.indexOf(part, position);
    if (found < 0) return false;
    position = found + part.length;
  }

  return name.slice(position).endsWith(last);
}
