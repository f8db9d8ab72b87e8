/** What a server does to the reading of a script, before the script has set anything itself. */
export interface Dialect {
  /** Those parts of the server's `sql_mode` that decide where quotes end. */
  readonly sqlMode: string;
  /** MariaDB runs what is inside `/*M! … *\/`. To MySQL that is a comment. */
  readonly runsMariadbComments: boolean;
}

/** How the first release read every script. */
export const USUAL_DIALECT: Dialect = { sqlMode: "", runsMariadbComments: true };

const QUOTING_MODES = ["ANSI_QUOTES", "NO_BACKSLASH_ESCAPES"];

/** What scripts need to know of the server that they are about to run on. */
export interface ServerTraits {
  readonly isMariadb: boolean;
  readonly sqlMode: string;
  /** It takes names of databases and tables that differ only in case for the same. */
  readonly foldsNames: boolean;
}

/** Leaves out what cannot matter to this script, so that most scripts are split only once. */
export function dialectFor(content: Buffer, server: Omit<ServerTraits, "foldsNames">): Dialect {
  const modes = server.sqlMode.split(",");

  return {
    sqlMode: QUOTING_MODES.filter((mode) => modes.includes(mode)).join(","),
    runsMariadbComments: server.isMariadb || !content.includes("/*M!"),
  };
}

export function nameOfDialect({ sqlMode, runsMariadbComments }: Dialect): string {
  const server = runsMariadbComments ? "a server" : "a MySQL server";

  return sqlMode === "" ? server : `${server} whose sql_mode has ${sqlMode}`;
}

/** Those that may be able to read a script that the usual one cannot. */
export function otherDialects(content: Buffer): Dialect[] {
  const modes = content.includes("\\") ? ["", ...QUOTING_MODES] : [""];
  const all = modes.flatMap((sqlMode) =>
    [true, false].map((isMariadb) => dialectFor(content, { isMariadb, sqlMode })),
  );
  const byName = new Map(all.map((dialect) => [nameOfDialect(dialect), dialect]));
  byName.delete(nameOfDialect(USUAL_DIALECT));

  return [...byName.values()];
}
