import { targetName } from "../../client/names.js";
import { UsageError } from "../errors.js";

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
