import { UsageError } from "../errors.js";

/** Names the fields that flags gave a value. */
export function maskOf(values: object): { paths: string[] } {
  const paths = Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([field]) => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
  if (paths.length === 0) throw new UsageError("Say what to change. --help lists the settings.");

  return { paths };
}
