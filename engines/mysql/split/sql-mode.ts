/** The parts of `sql_mode` that decide how a script is read. */
export interface SqlMode {
  readonly backslashEscapes: boolean;
  readonly ansiQuotes: boolean;
  /** MariaDB's PL/SQL grammar for stored programs. */
  readonly oracle: boolean;
}

const WITH_ANSI_QUOTES = /\b(?:ansi_quotes|ansi|db2|maxdb|mssql|oracle|postgresql)\b/i;

export const DEFAULT_MODE: SqlMode = readSqlMode("");

export function readSqlMode(value: string): SqlMode {
  return {
    backslashEscapes: !/\bno_backslash_escapes\b/i.test(value),
    ansiQuotes: WITH_ANSI_QUOTES.test(value),
    oracle: /\boracle\b/i.test(value),
  };
}
