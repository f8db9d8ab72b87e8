import { InvalidArgumentError } from "commander";
import { UsageError } from "./errors.js";

export const DEFAULT_PROJECT = "projects/default";

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:[.,](\d+))? ?(?:(Z)|([+-]\d\d)(?::?(\d\d))?)?$/i;

const UNIT_MS: Record<string, number> = { m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
    if (value >= least && value <= most) return value;

    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export const parseLimit = wholeNumber(1, 1_000_000);

export function nonEmpty(text: string): string {
  if (text.trim() === "") throw new InvalidArgumentError("It must not be empty.");
  return text;
}

export function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)];
}

/** Takes an id such as `prod`, or the full `environments/prod`, and gives the full name. */
export function resourceName(collection: string): (text: string) => string {
  return (text) => (text.startsWith(`${collection}/`) ? text : `${collection}/${nonEmpty(text)}`);
}

/** Reads an ISO 8601 date and time, or `now`. With no zone it is this machine's local time. */
export function parseTime(text: string): Date {
  if (text === "now") return new Date();

  const [, day, clock, seconds = ":00", fraction = "0", utc, offsetHours, offsetMinutes = "00"] =
    ISO_TIME.exec(text.trim()) ?? [];

  const wallClock = `${day}T${clock}${seconds}`;
  const offset = offsetHours ? `${offsetHours}:${offsetMinutes}` : "";
  const time = new Date(`${wallClock}.${fraction}${utc ? "Z" : offset}`);

  // Date would quietly turn the 30th of February into a day in March.
  const exists = new Date(`${wallClock}Z`).toJSON()?.startsWith(wallClock);
  if (exists && !Number.isNaN(time.getTime())) return time;

  throw new InvalidArgumentError(
    "Give an ISO date and time, such as 2030-01-31T02:00Z or 2030-01-31T03:00+01:00.",
  );
}

/** Reads a time to come: a span from now such as `30d`, or what `parseTime` takes. */
export function parseExpiry(text: string): Date {
  const [, amount, unit = ""] = /^(\d{1,5})([mhdw])$/.exec(text.trim()) ?? [];
  const unitMs = UNIT_MS[unit];
  if (!unitMs && !ISO_TIME.test(text.trim())) {
    throw new InvalidArgumentError(
      "Give a duration such as 90m, 12h, 30d or 8w, or a time such as 2030-01-31T02:00Z.",
    );
  }

  const time = unitMs ? new Date(Date.now() + Number(amount) * unitMs) : parseTime(text);
  if (time.getTime() <= Date.now()) throw new InvalidArgumentError("It must be in the future.");

  return time;
}

/** Names the fields that flags gave a value. */
export function maskOf(values: object): { paths: string[] } {
  const paths = Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([field]) => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
  if (paths.length === 0)
    throw new UsageError("Pass at least one setting to change. --help lists them.");

  return { paths };
}
