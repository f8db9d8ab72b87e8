import { parseDatabaseName } from "../../client/index.js";

/** The last part of a resource name. */
export function idOf(name: string): string {
  return name.slice(name.lastIndexOf("/") + 1);
}

/** `instance/database`, as the command line writes it. */
export function databaseLabel(name: string): string {
  const parts = parseDatabaseName(name);

  return parts ? `${parts.instance}/${parts.database}` : name;
}
