import { InvalidArgumentError } from "commander";

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:[.,](\d+))? ?(?:(Z)|([+-]\d\d)(?::?(\d\d))?)?$/i;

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
