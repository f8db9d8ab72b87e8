import { databaseName, parseDatabaseName } from "../../client/index.js";
import { UsageError } from "../errors.js";

/** Turns `pg1/tenant_*` into a plan's target. A full resource name is taken as it is. */
export function parseTarget(text: string): string {
  if (parseDatabaseName(text)) return text;

  const [, instance, pattern] = /^([^/]+)\/(.+)$/s.exec(text) ?? [];
  if (instance === undefined || pattern === undefined) {
    throw new UsageError(
      `--target ${text} must be INSTANCE/DATABASE, such as pg1/shop or, in quotes, 'pg1/tenant_*'.`,
    );
  }

  return databaseName(instance, pattern);
}

/** A database's name the way `--target` takes it. */
export function targetLabel(name: string): string {
  const parts = parseDatabaseName(name);
  return parts ? `${parts.instance}/${parts.database}` : name;
}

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
