import type { Statement } from "../../../runner/script.js";
import type { MysqlStatement, SessionEffect } from "../statement.js";

/** All that is said about a statement, but for its place. */
export type Traits = {
  -readonly [Key in keyof Omit<MysqlStatement, keyof Statement>]: MysqlStatement[Key];
};

export const REPLAYABLE: SessionEffect = { type: "replayable" };

export function lost(what: string, names: readonly string[]): SessionEffect {
  return { type: "lost", description: `the ${what} ${names.join(", ")}`, names };
}
