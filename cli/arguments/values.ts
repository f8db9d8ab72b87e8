import { InvalidArgumentError } from "commander";

export const DEFAULT_PROJECT = "projects/default";

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
    if (value >= least && value <= most) return value;

    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export const parseLimit = wholeNumber(1, 1_000_000);

export function nonEmpty(text: string): string {
  if (text.trim() === "") throw new InvalidArgumentError("It may not be empty.");
  return text;
}

export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)];
}

/** Takes an id such as `prod`, or the full `environments/prod`, and gives the full name. */
export function resourceName(collection: string): (text: string) => string {
  return (text) => (text.startsWith(`${collection}/`) ? text : `${collection}/${nonEmpty(text)}`);
}
